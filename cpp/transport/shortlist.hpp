#pragma once

#include <algorithm>
#include <array>
#include <bit>

#include "support/simd.hpp"
#include "transport/types.hpp"

namespace simvalid::transport {

// The few targets j with the least values c_ij - v_j under some ceiling, for one source i.
class Shortlist {
 public:
  static constexpr Index kMaxCapacity = 24;
  struct Entry {
    double value;
    Node target;
  };

  void reset(Index capacity, double ceiling) {
    size_ = 0;
    capacity_ = capacity;
    bar_ = ceiling;
  }

  // Only a value below this can get in.
  double bar() const { return bar_; }

  // Least value first.
  Vector<Entry> entries() { return {entries_.data(), size_}; }

  void offer(double value, Index target) {
    if (!(value < bar_)) return;
    size_ = std::min(size_ + 1, capacity_);
    Index at = size_ - 1;
    for (; at > 0 && entries_[at - 1].value > value; --at) entries_[at] = entries_[at - 1];
    entries_[at] = {value, static_cast<Node>(target)};
    if (size_ == capacity_) bar_ = entries_[size_ - 1].value;
  }

  // The values of consecutive targets.
  XSIMD_INLINE void offer(const Quad& values, Index first_target) {
    const Batch least =
        xsimd::min(xsimd::min(values[0], values[1]), xsimd::min(values[2], values[3]));
    if (xsimd::none(least < bar_)) [[likely]] {
      return;
    }
    std::array<double, kQuad> lanes;
    store(lanes.data(), values);
    std::uint64_t below = 0;
    for (Index b = 0; b < 4; ++b) below |= (values[b] < bar_).mask() << (b * kLanes);
    for (; below != 0; below &= below - 1) {
      const int lane = std::countr_zero(below);
      offer(lanes[lane], first_target + lane);
    }
  }

 private:
  std::array<Entry, kMaxCapacity> entries_;
  Index size_ = 0;
  Index capacity_ = 0;
  double bar_ = 0;
};

}  // namespace simvalid::transport
