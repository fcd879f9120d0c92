module blockprox.fit;

namespace blockprox {
namespace {

class WeightChecker {
public:
    WeightChecker(const Weights& weights, Precision precision)
        : weights_(weights), limit_(precision == Precision::float32 ? 1e24 : 1e200) {}

    double operator()(double given, const auto& place) const {
        const double weight = weights_.are_uncertainties ? 1 / (given * given) : given;
        if (!std::isfinite(given) || given < 0 || (weights_.are_uncertainties && given == 0))
            refuse_at(weights_.name, "{} holds {}, and {}", place(), given,
                      weights_.are_uncertainties ? "an uncertainty must be finite and above zero"
                                                 : "a weight must be finite and not negative");
        if (weight > limit_)
            refuse_at(weights_.name,
                      "{} holds {}, which makes a weight past {:g}, the limit in this precision", place(),
                      given, limit_);
        return weight;
    }

private:
    const Weights& weights_;
    double limit_;
};

void check_shape_of(const Weights& weights, const Shape& data) {
    if (weights.mode >= data.size())
        refuse_at(weights.name, "the data has no mode of index {}", *weights.mode);
    const Shape wanted = weights.mode ? Shape{data[*weights.mode]} : data;
    if (weights.values.shape != wanted)
        refuse_at(weights.name, "the shape is {}, and must be {}", format_shape(weights.values.shape),
                  format_shape(wanted));
}

void settle_by_index(const Input& input, Weights& weights, const WeightChecker& checked) {
    const size_t mode = weights.mode.value_or(0);
    weights.values = weights.values.to_dense();
    for (size_t i = 0; i < weights.values.values.size(); ++i) {
        weights.values.values[i] = checked(weights.values.values[i], [&] {
            const size_t index = i + (mode == 0 ? input.slab.value_or(Slab()).first : 0);
            const Names& names = input.names_of(mode);
            return fmt::format("the number for {} {}{}", index_noun(mode, input.shape().size()), index + 1,
                               names.empty() ? "" : " (\"" + excerpt(names[index]) + "\")");
        });
    }
}

// Leaves a weight for each stored value. Those of missing cells may be anything.
template <class Real>
void settle_by_cell(const Input& input, Weights& weights, const Tensor<Real>& values,
                    const WeightChecker& checked) {
    if (values.is_sparse()) {
        Tensor<double> listed{values.shape, weights_at(weights, values), values.indices};
        weights.values = std::move(listed);
    } else if (weights.values.is_sparse()) {
        weights.values = weights.values.to_dense();
    }
    Buffer<double>& all = weights.values.values;
    all.own();
    for (size_t k = 0; k < all.size(); ++k)
        all[k] = std::isnan(values.values[k])
                     ? 0
                     : checked(all[k], [&] { return input.place_of(values.cell_of(k)); });
}

}  // namespace

template <class Real>
Buffer<double> weights_at(const Weights& weights, const Tensor<Real>& cells) {
    const Tensor<double>& known = weights.values;
    Buffer<double> found(cells.values.size());
    Shape cell(cells.order());
    const auto compare = [&](size_t entry) {
        for (size_t mode = 0; mode < cell.size(); ++mode)
            if (known.indices[mode][entry] != cell[mode])
                return known.indices[mode][entry] < cell[mode] ? -1 : 1;
        return 0;
    };
    for (size_t k = 0, next = 0; k < found.size(); ++k) {
        cells.locate(k, cell);
        if (!known.is_sparse()) {
            found[k] = known.values[weights.mode        ? cell[*weights.mode]
                                    : cells.is_sparse() ? cells.offset_of(k)
                                                        : k];
            continue;
        }
        while (next < known.values.size() && compare(next) < 0) ++next;
        found[k] = next < known.values.size() && compare(next) == 0 ? known.values[next] : 0;
    }
    return found;
}

template <class Real>
size_t settle_weights(Input& input, Tensor<Real>& values, bool only_listed, Precision precision) {
    Weights& weights = input.weights.value();
    check_shape_of(weights, values.shape);
    const WeightChecker checked(weights, precision);
    if (!weights.mode && values.is_sparse() && !only_listed)
        at_place(
            weights.name + ": a weight for each cell makes the data dense, unless unlisted cells are missing",
            [&] { values = values.to_dense(); });
    weights.mode ? settle_by_index(input, weights, checked) : settle_by_cell(input, weights, values, checked);
    weights.are_uncertainties = false;
    if (census<double>(weights.values.values).least > 0) return 0;

    const bool lists_gaps = only_listed || !values.is_sparse();
    std::atomic<size_t> dropped = 0;
    values.change_each_slab([&](Tensor<Real>& slab, size_t first) {
        const Buffer<double> of_values =
            weights.mode == 0 ? weights_at({weights.values.slab(first, first + slab.shape[0]), 0}, slab)
                              : weights_at(weights, slab);
        slab.values.own();
        for (size_t k = 0; k < of_values.size(); ++k) {
            if (of_values[k] > 0 || std::isnan(slab.values[k])) continue;
            slab.values[k] = lists_gaps ? not_a_number : 0;
            if (lists_gaps) ++dropped;
        }
    });
    return dropped;
}

#define INSTANTIATE(Real)                                                    \
    template Buffer<double> weights_at(const Weights&, const Tensor<Real>&); \
    template size_t settle_weights(Input&, Tensor<Real>&, bool, Precision);
INSTANTIATE(float)
INSTANTIATE(double)

}  // namespace blockprox
