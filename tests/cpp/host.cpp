// The limits of the machine, and interrupts.

#include <filesystem>
#include <fstream>

#include "samplets/core/control_groups.hpp"
#include "samplets/sparse/supernodal_factor.hpp"
#include "testing.hpp"

namespace testing {
namespace {

using Files = std::map<std::string, std::string>;

void check_groups(const std::string& own, Files files, double bytes, double processors) {
  namespace fs = std::filesystem;
  const fs::path root = fs::temp_directory_path() / std::to_string(std::random_device()());
  files["../../../proc/self/cgroup"] = own;
  for (const auto& [name, text] : files) {
    const fs::path file = (root / "sys/fs/cgroup" / name).lexically_normal();
    fs::create_directories(file.parent_path());
    std::ofstream(file) << text << '\n';
  }
  const detail::ControlGroups groups(root.string());
  const std::pair found{groups.bytes(), groups.processors()};
  const int threads = detail::default_thread_count(groups);
  fs::remove_all(root);
  check(found == std::pair{bytes, processors}, "the limits of " + own);
  check(threads >= 1 && threads <= std::ceil(processors), "the threads of " + own);
}

/// The caller claims a task, and is interrupted before it begins, while a helper waits for it.
void check_interrupted_factor() {
  set_num_threads(2);
  detail::SupernodalFactor factor(detail::dense_structure(1000));
  for (Index s = 0; s < factor.n_supernodes(); ++s) factor.block(s).diagonal().setOnes();
  detail::interrupt_hook = [] {
    std::this_thread::sleep_for(std::chrono::milliseconds(200));
    throw std::runtime_error("interrupted");
  };
  const auto until_heard = [&] {  // a helper may take all tasks of one round
    while (factor.factor()) std::this_thread::yield();
  };
  check_throws<std::runtime_error>(until_heard, "interrupted");
  detail::interrupt_hook = nullptr;
}

}  // namespace

void test_host() {
  check_interrupted_factor();
  check(detail::memory_limit() > 1e8 && detail::memory_limit() < 1e15, "the memory is known");
  detail::requested_threads() = 0;
  check_groups("0::/", {{"memory.max", "max"}, {"cpu.max", "max 100000"}}, detail::infinity,
               detail::infinity);
  check_groups("0::/", {{"memory.max", "1000"}, {"cpu.max", "50000 100000"}}, 1000, 0.5);
  check_groups("0::/slurm/job/step",
               {{"slurm/memory.max", "9000"},
                {"slurm/job/memory.max", "2000"},
                {"slurm/job/step/memory.max", "max"},
                {"slurm/other/memory.max", "5"},
                {"slurm/cpu.max", "150000 100000"}},
               2000, 1.5);
  check_groups("9:cpuset:/a\n4:memory:/docker/unseen\n2:cpu,cpuacct:/job\n0::/",
               {{"memory/memory.limit_in_bytes", "3000"},
                {"cpu,cpuacct/cpu.cfs_quota_us", "-1"},
                {"cpu,cpuacct/cpu.cfs_period_us", "100000"},
                {"cpu,cpuacct/job/cpu.cfs_quota_us", "100000"},
                {"cpu,cpuacct/job/cpu.cfs_period_us", "100000"}},
               3000, 1);
}

}  // namespace testing
