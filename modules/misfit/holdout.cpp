// The loss on the cells that a fit did not see.
module blockprox.misfit;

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
        data.held_out.for_each_slab([&](const Tensor<Real>& part, size_t first_row) {
            const size_t first = data.first_index(mode_) + (mode_ == 0 ? first_row : 0);
            for (const Index index : part.indices[mode_]) ++counts_[first + index];
        });
        data.ranks->add_up(counts_);
        if (!data.hidden_groups) return;
        has_unlisted_ =
            std::accumulate(counts_.begin(), counts_.end(), 0.0) < data.hidden_groups->hidden_cells();
        const std::vector<double> in_a_row = data.hidden_groups->hidden_in_a_row(mode_);
        for (size_t i = 0; i < counts_.size(); ++i) counts_[i] = in_a_row[data.hidden_groups->of(mode_, i)];
    }

    const std::vector<double>& counts() const { return counts_; }

    std::vector<double> losses(Factors<Real> factors, const Rule<Real>& rule, bool weighs) const {
        Tensor<Real> cells = data_.held_out.borrowed();
        const bool has_formula = rule.traits.form != Form::general;
        if (has_unlisted_ && !has_formula) {
            cells = data_.hidden_groups->template listed<Real>(cells.shape, data_.first_slice);
            data_.held_out.slab(0, cells.shape[0])
                .for_each_entry([&](std::span<const size_t> cell, Real value) { cells.add(cell, value); });
            cells.sort_entries();
        }
        std::vector<double> found = of_listed(std::move(cells), factors, rule, weighs);
        if (has_unlisted_ && has_formula) {
            Tensor<Real> zeros = data_.held_out.borrowed();
            zeros.change_each_slab([](Tensor<Real>& part, size_t) {
                part.values.own();
                std::ranges::fill(part.values, 0);
            });
            const std::vector<double> as_zeros = of_listed(std::move(zeros), factors, rule, weighs);
            for (size_t i = 0; i < found.size(); ++i) found[i] -= as_zeros[i];
            HiddenSums<Real>(data_).add_cost_of_zeros(found, factors, mode_,
                                                      rule.traits.form == Form::poisson, weighs);
        }
        data_.ranks->add_up(found);
        return found;
    }

private:
    std::vector<double> of_listed(Tensor<Real> cells, Factors<Real> factors, const Rule<Real>& rule,
                                  bool weighs) const {
        Data<Real> listed(std::move(cells));
        listed.shape = data_.shape;
        listed.first_slice = data_.first_slice;
        listed.ranks = data_.ranks;
        listed.splits_first_factor = data_.splits_first_factor;
        listed.only_listed = true;
        if (weighs) {
            listed.weighted_mode = data_.weighted_mode;
            listed.weights =
                Buffer<Real>::borrowing(data_.weighted_mode ? data_.weights : data_.held_out_weights);
            listed.row_weights = Buffer<Real>::borrowing(data_.row_weights);
        }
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
    return std::accumulate(numbers.begin(), numbers.end(), 0.0);
}

// The loss for each cell, with its standard error, under keys that begin with `prefix`.
Value loss_figures(const std::string& prefix, const std::vector<double>& losses,
                   const std::vector<double>& counts) {
    constexpr size_t most_parts = 30;
    const double cells = total_of(counts);
    const double per_cell = total_of(losses) / cells;
    // Each part's mean is the whole's, and fits that hide the same cells can be compared part by part.
    std::vector<double> parts(std::min(most_parts, counts.size()), per_cell);
    double variance = 0;
    for (size_t i = 0; i < counts.size(); ++i) {
        const double excess = (losses[i] - per_cell * counts[i]) / cells;
        variance += excess * excess;
        parts[i % parts.size()] += excess * static_cast<double>(parts.size());
    }
    return Value::table({{prefix + "_loss_per_cell", per_cell},
                         {prefix + "_se", std::sqrt(variance)},
                         {prefix + "_parts", Value::list_of(parts)}});
}

// A model with one more component: the product of its own margins, which is nowhere zero.
template <class Real>
class GuardedModel {
public:
    GuardedModel(const Data<Real>& data, Factors<Real> factors) : given_(factors), factors_(factors.size()) {
        const size_t rank = factors[0]->cols();
        std::vector<std::vector<double>> sums(factors.size(), std::vector<double>(rank));
        std::vector<double> totals(rank, 1);
        for (size_t mode = 0; mode < factors.size(); ++mode) {
            for (size_t i = 0; i < factors[mode]->rows(); ++i)
                for (size_t k = 0; k < rank; ++k) sums[mode][k] += (*factors[mode])(i, k);
            data.holders_of(mode).add_up(sums[mode]);
            for (size_t k = 0; k < rank; ++k) totals[k] *= sums[mode][k];
        }
        for (size_t mode = 0; mode < factors.size(); ++mode) {
            margins_.push_back(margin_of(*factors[mode], sums[mode], totals, data.shape[mode]));
            factors_[mode] = Matrix<Real>(factors[mode]->rows(), rank + 1);
            pointers_.push_back(&factors_[mode]);
        }
    }

    // That component has this share of the model.
    Factors<Real> with_share(double share) {
        for (size_t mode = 0; mode < factors_.size(); ++mode) {
            const auto rest = static_cast<Real>(mode == 0 ? 1 - share : 1);
            for (size_t i = 0; i < factors_[mode].rows(); ++i) {
                const std::span<Real> row = factors_[mode].row(i);
                for (size_t k = 0; k + 1 < row.size(); ++k) row[k] = rest * (*given_[mode])(i, k);
                row.back() = static_cast<Real>((mode == 0 ? share : 1) * margins_[mode][i]);
            }
        }
        return pointers_;
    }

private:
    // Each mode gets an equal part of the model's size.
    std::vector<double> margin_of(const Matrix<Real>& factor, const std::vector<double>& sums,
                                  const std::vector<double>& totals, size_t length) const {
        constexpr double spread_evenly = 0.05;
        const double total = std::accumulate(totals.begin(), totals.end(), 0.0);
        const double size = std::pow(total, 1 / static_cast<double>(factors_.size()));
        std::vector<double> margin(factor.rows());
        for (size_t i = 0; i < margin.size(); ++i) {
            double share = 0;
            for (size_t k = 0; k < sums.size(); ++k)
                if (totals[k] > 0) share += factor(i, k) / sums[k] * (totals[k] / total);
            margin[i] = size * ((1 - spread_evenly) * share + spread_evenly / static_cast<double>(length));
        }
        return margin;
    }

    Factors<Real> given_;
    std::vector<std::vector<double>> margins_;
    Point<Real> factors_;
    std::vector<const Matrix<Real>*> pointers_;
};

// Where the model must be positive, a few cells where it is nearly zero outweigh all the rest. So the model
// is mixed with its margins, by the share that predicts best. The loss is convex in that share under kl.
template <class Real>
Value guarded_figures(const Data<Real>& data, const HeldOutCells<Real>& held_out, const Rule<Real>& rule,
                      Factors<Real> factors, std::vector<double> losses) {
    GuardedModel<Real> model(data, factors);
    double best_share = 0;
    for (const double share : {1e-4, 1e-3, 0.01, 0.03, 0.06, 0.1, 0.15, 0.22, 0.3, 0.4, 0.5}) {
        std::vector<double> mixed = held_out.losses(model.with_share(share), rule, true);
        if (!(total_of(mixed) < total_of(losses))) break;
        losses = std::move(mixed);
        best_share = share;
    }
    Value figures = loss_figures("guarded", losses, held_out.counts());
    figures.at("guard_share") = best_share;
    return figures;
}

}  // namespace

template <class Real>
Value holdout_metrics(const Data<Real>& data, const Rule<Real>& rule, double mean, Factors<Real> factors,
                      const Catalog* catalog) {
    const HeldOutCells<Real> held_out(data);
    const std::vector<double> losses = held_out.losses(factors, rule, true);
    const double of_mean = total_of(held_out.losses(ConstantModel(data, mean).factors(), rule, true));
    const bool is_plain = rule.traits.form == Form::squares && !data.has_weights;
    const std::unique_ptr<AnyLoss<Real>> plain = Settings{.catalog = catalog}.make_loss<Real>();
    const double squares =
        2 *
        std::max(0.0, total_of(is_plain ? losses
                                        : held_out.losses(factors, {plain.get(), plain->traits()}, false)));

    Value figures = Value::table(
        {{"holdout_error", std::sqrt(squares / data.ranks->total(data.held_out.sum_of_squares()))}});
    figures.merge(loss_figures("holdout", losses, held_out.counts()));
    figures.at("holdout_loss_of_mean") = of_mean / total_of(held_out.counts());
    if (rule.epsilon == 0) return figures;
    figures.at("holdout_deviance_explained") = 1 - total_of(losses) / of_mean;
    figures.merge(guarded_figures(data, held_out, rule, factors, losses));
    return figures;
}

template Value holdout_metrics(const Data<float>&, const Rule<float>&, double, Factors<float>,
                               const Catalog*);
template Value holdout_metrics(const Data<double>&, const Rule<double>&, double, Factors<double>,
                               const Catalog*);

}  // namespace blockprox::losses
