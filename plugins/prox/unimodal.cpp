#include <algorithm>

import blockprox.core;

using namespace blockprox;

// Each component is nonnegative, rises to one peak, and falls. Pooling adjacent violators from each end gives
// the error of every split, in linear time (Stout, 2008).
template <class Real>
class Unimodal : public LinewiseProx<Unimodal<Real>, Real> {
public:
    void set_axis_of_components(Axis components) { this->lines = components; }
    ProxTraits traits() const {
        return {.nonnegative = true, .lines = this->lines, .takes_lines_in_metric = true};
    }

    void apply_to_line(std::span<Real> line, double /*step*/) {
        cells_.clear();
        for (const Real entry : line) cells_.push_back({1, entry});
        project({line.data(), line.size(), 1});
    }

    void apply_in_metric(Matrix<Real>& x, const Matrix<Real>& steps) {
        for (size_t j = 0; j < (this->lines == Axis::rows ? x.rows() : x.cols()); ++j) {
            const Line<Real> line = line_of(x, this->lines, j);
            const Line<const Real> step = line_of(steps, this->lines, j);
            cells_.clear();
            for (size_t k = 0; k < line.size; ++k)
                cells_.push_back({1 / double{step[k]}, double{line[k]} / step[k]});
            project(line);
        }
    }

    double value_of_line(std::span<const Real> line) const {
        const auto past_peak = std::ranges::is_sorted_until(line);
        return census(line).least >= 0 && std::is_sorted(past_peak, line.end(), std::greater()) ? 0
                                                                                                : infinity;
    }

private:
    // Neighbouring entries that share one value.
    struct Pool {
        double weight, sum;
        size_t size = 1;
        // Of this pool and all before it.
        double gain_so_far = 0;

        double level() const { return std::max(0.0, sum / weight); }
    };

    // The best rising fit to the first `count` cells from one end. gains[n] is how much of the weighted
    // squares of the first n their own best fit explains.
    void pool(bool from_right, size_t count, std::vector<double>& gains) {
        pools_.clear();
        gains.assign(1, 0);
        for (size_t k = 0; k < count; ++k) {
            Pool next = cells_[from_right ? cells_.size() - 1 - k : k];
            for (; !pools_.empty() && pools_.back().sum / pools_.back().weight >= next.sum / next.weight;
                 pools_.pop_back())
                next = {next.weight + pools_.back().weight, next.sum + pools_.back().sum,
                        next.size + pools_.back().size};
            next.gain_so_far = (pools_.empty() ? 0 : pools_.back().gain_so_far) + next.level() * next.sum;
            pools_.push_back(next);
            gains.push_back(next.gain_so_far);
        }
    }

    void project(Line<Real> line) {
        pool(false, line.size, rising_);
        pool(true, line.size, falling_);
        const auto gain_of = [&](size_t split) { return rising_[split] + falling_[line.size - split]; };
        size_t split = 0;
        for (size_t other = 1; other <= line.size; ++other)
            split = gain_of(other) > gain_of(split) ? other : split;
        for (const bool from_right : {false, true}) {
            pool(from_right, from_right ? line.size - split : split, rising_);
            for (size_t k = 0; const Pool& each : pools_)
                for (const size_t end = k + each.size; k < end; ++k)
                    line[from_right ? line.size - 1 - k : k] = static_cast<Real>(each.level());
        }
    }

    std::vector<Pool> cells_, pools_;
    std::vector<double> rising_, falling_;
};

extern "C" constexpr Plugin blockprox_plugin =
    prox_plugin<Unimodal>("unimodal", "Each component is nonnegative, and has a single peak");
