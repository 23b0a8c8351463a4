# The compiled extension is private. The facade gives its results their types.
from typing import Any

def __getattr__(name: str) -> Any: ...
