// The loss on the cells that a fit did not see.
module blockprox.core;

namespace blockprox::losses {
namespace {

// By the indices of the longest mode, which are the units of the standard error.
template <class Real>
class HeldOutCells {
public:
    explicit HeldOutCells(const Data<Real>& data)
        : data_(data),
          mode_(std::ranges::max_element(data.shape) - data.shape.begin()),
          counts_(data.shape[mode_]) {
        for (const Index index : data.held_out.indices[mode_]) ++counts_[data.first_index(mode_) + index];
        data.ranks->add_up(counts_);
        if (!data.hidden_groups) return;
        has_unlisted_ =
            std::accumulate(counts_.begin(), counts_.end(), 0.0) < data.hidden_groups->hidden_cells();
        const std::vector<double> in_a_row = data.hidden_groups->hidden_in_a_row(mode_);
        for (size_t i = 0; i < counts_.size(); ++i) counts_[i] = in_a_row[data.hidden_groups->of(mode_, i)];
    }

    const std::vector<double>& counts() const { return counts_; }

    std::vector<double> losses(Factors<Real> factors, const Rule& rule, bool weighs) const {
        Tensor<Real> cells = data_.held_out.borrowed();
        const bool has_formula = rule.kind == Kind::squared || rule.kind == Kind::kl;
        if (has_unlisted_ && !has_formula) {
            cells = data_.hidden_groups->template listed<Real>(cells.shape, data_.first_slice);
            data_.held_out.for_each_entry(
                [&](std::span<const size_t> cell, Real value) { cells.add(cell, value); });
            cells.sort_entries();
        }
        std::vector<double> found = of_listed(std::move(cells), factors, rule, weighs);
        if (has_unlisted_ && has_formula) {
            Tensor<Real> zeros = data_.held_out.borrowed();
            zeros.values.own();
            std::ranges::fill(zeros.values, 0);
            const std::vector<double> as_zeros = of_listed(std::move(zeros), factors, rule, false);
            for (size_t i = 0; i < found.size(); ++i) found[i] -= as_zeros[i];
            HiddenSums<Real>(data_).add_cost_of_zeros(found, factors, mode_, rule.kind == Kind::kl);
        }
        data_.ranks->add_up(found);
        return found;
    }

private:
    std::vector<double> of_listed(Tensor<Real> cells, Factors<Real> factors, const Rule& rule,
                                  bool weighs) const {
        Data<Real> listed(std::move(cells));
        listed.shape = data_.shape;
        listed.first_slice = data_.first_slice;
        listed.ranks = data_.ranks;
        listed.splits_first_factor = data_.splits_first_factor;
        listed.only_listed = true;
        if (weighs) listed.weights = Buffer<Real>::borrowing(data_.held_out_weights);
        listed.measure();
        std::vector<double> found(counts_.size());
        RowProblems<Real>(listed, {}, rule, Visit::observed).measure(factors, mode_, found);
        return found;
    }

    const Data<Real>& data_;
    size_t mode_;
    std::vector<double> counts_;
    bool has_unlisted_ = false;
};

double total_of(const std::vector<double>& numbers) {
    return std::max(0.0, std::accumulate(numbers.begin(), numbers.end(), 0.0));
}

}  // namespace

template <class Real>
Value holdout_metrics(const Data<Real>& data, const Rule& rule, double mean, Factors<Real> factors) {
    constexpr size_t most_parts = 30;
    const HeldOutCells<Real> held_out(data);
    const std::vector<double>& counts = held_out.counts();
    const std::vector<double> losses = held_out.losses(factors, rule, true);
    const double cells = total_of(counts);
    const double per_cell = total_of(losses) / cells;
    const double of_mean = total_of(held_out.losses(ConstantModel(data, mean).factors(), rule, true)) / cells;
    const bool is_plain = rule.kind == Kind::squared && !data.has_weights;
    const double squares = 2 * total_of(is_plain ? losses : held_out.losses(factors, {}, false));
    const std::span<const Real> truth = data.held_out.values;

    // Each part's mean is the whole's, and fits that hide the same cells can be compared part by part.
    std::vector<double> parts(std::min(most_parts, counts.size()), per_cell);
    double variance = 0;
    for (size_t i = 0; i < counts.size(); ++i) {
        const double excess = (losses[i] - per_cell * counts[i]) / cells;
        variance += excess * excess;
        parts[i % parts.size()] += excess * static_cast<double>(parts.size());
    }
    Value figures =
        Value::table({{"holdout_error", std::sqrt(squares / data.ranks->total(dot(truth, truth)))},
                      {"holdout_loss_per_cell", per_cell},
                      {"holdout_se", std::sqrt(variance)},
                      {"holdout_loss_of_mean", of_mean},
                      {"holdout_parts", Value::list_of(parts)}});
    if (rule.epsilon > 0) figures.at("holdout_deviance_explained") = 1 - per_cell / of_mean;
    return figures;
}

template Value holdout_metrics(const Data<float>&, const Rule&, double, Factors<float>);
template Value holdout_metrics(const Data<double>&, const Rule&, double, Factors<double>);

}  // namespace blockprox::losses
