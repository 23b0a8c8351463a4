#pragma once

#include <memory>
#include <string>

#include "samplets/core/per_thread.hpp"
#include "samplets/core/types.hpp"

namespace samplets {

struct MethodRecord {
  std::string result;         ///< what was computed, such as "sum" or "deviation"
  std::string method;         ///< what gave it
  std::string fallback_from;  ///< what was tried first and failed its check; or empty
  Index count;                ///< of targets, or else of calls
};

/// While it lives, it notes which method gave each result that this thread asked for. A log that
/// is made within another one takes its place for the time.
///
///     const samplets::MethodLog log;
///     gp.variance(targets);
///     for (const auto& record : log.records()) std::cout << record.result << ' ' << record.method;
class MethodLog {
 public:
  using Records = std::vector<MethodRecord>;

  MethodLog() : records_(std::make_shared<Records>()), outer_(std::exchange(current(), records_)) {}
  MethodLog(const MethodLog&) = delete;
  MethodLog& operator=(const MethodLog&) = delete;
  ~MethodLog() {
    if (current() == records_) current() = outer_;
  }

  /// One for each result, method and fallback, in the order of their first use.
  const Records& records() const { return *records_; }

 private:
  friend detail::Access;
  static std::shared_ptr<Records>& current() {
    SAMPLETS_PER_THREAD(records, std::shared_ptr<Records>);
    return records;
  }

  std::shared_ptr<Records> records_;
  std::shared_ptr<Records> outer_;
};

namespace detail {

inline void log_method(const char* result, const char* method, Index count = 1,
                       const char* fallback_from = "") {
  MethodLog::Records* records = Access::current<MethodLog>().get();
  if (records == nullptr || count == 0) return;
  for (MethodRecord& record : *records) {
    if (record.result != result || record.method != method || record.fallback_from != fallback_from)
      continue;
    record.count += count;
    return;
  }
  records->push_back({result, method, fallback_from, count});
}

}  // namespace detail
}  // namespace samplets
