#pragma once

#include <algorithm>
#include <fstream>
#include <string>

#include "samplets/core/types.hpp"

namespace samplets::detail {

/// The limits that Linux puts on this process through containers, Slurm or systemd. Those of every
/// group above its own bind it too. Elsewhere, and without any, they are infinite.
class ControlGroups {
 public:
  /// `root` is put before all paths.
  explicit ControlGroups(std::string root = {}) : root_(std::move(root)) {}

  double bytes() const {
    return least("memory", [](const std::string& folder) {
      return std::min(number(folder + "/memory.max"), number(folder + "/memory.limit_in_bytes"));
    });
  }

  double processors() const {
    return least("cpu", [](const std::string& folder) {
      double quota = 0;
      double period = 0;
      if (std::ifstream(folder + "/cpu.max") >> quota >> period) return quota / period;
      period = number(folder + "/cpu.cfs_period_us");
      return period < infinity ? number(folder + "/cpu.cfs_quota_us") / period : infinity;
    });
  }

 private:
  /// "max" and -1 mean no limit.
  static double number(const std::string& file) {
    double value = 0;
    return std::ifstream(file) >> value && value > 0 ? value : infinity;
  }

  /// Lines read "id:controllers:path", with no controllers in version 2. A container may see its
  /// own group at the top, and not at that path.
  template <class Read>
  double least(const std::string& controller, const Read& read) const {
    double limit = infinity;
    std::ifstream groups(root_ + "/proc/self/cgroup");
    for (std::string line; std::getline(groups, line);) {
      const std::size_t first = line.find(':');
      const std::size_t second = line.find(':', first + 1);
      if (second == std::string::npos) continue;
      const std::string names = line.substr(first + 1, second - first - 1);
      if (!names.empty() && ("," + names + ",").find("," + controller + ",") == std::string::npos)
        continue;
      const std::string mount = root_ + "/sys/fs/cgroup/" + names;
      for (std::string path = line.substr(second + 1);; path.resize(path.rfind('/'))) {
        limit = std::min(limit, read(mount + path));
        if (path.find('/') == std::string::npos) break;
      }
    }
    return limit;
  }

  std::string root_;
};

}  // namespace samplets::detail
