"""Boxes, trees and the sphere."""
