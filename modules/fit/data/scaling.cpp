// The options `scale` and `most_variable`. The samples are the first mode, and the features the last.
module blockprox.fit;

namespace blockprox {
namespace {

// Of the known cells, for each index of a whole mode.
struct Moments {
    std::vector<double> means, variances;
};

template <class Real>
Moments moments_of(const Input& input, const Tensor<Real>& values, size_t mode, bool only_listed) {
    const size_t length = input.shape()[mode];
    const size_t first = mode == 0 ? input.slab.value_or(Slab()).first : 0;
    const auto run = static_cast<size_t>(cell_count(std::span(values.shape).subspan(mode + 1)));
    const auto for_each = [&](const auto& visit) {
        values.for_each_slab([&](const Tensor<Real>& slab, size_t first_slice) {
            const size_t shift = first + (mode == 0 ? first_slice : 0);
            for (size_t k = 0; k < slab.values.size(); ++k)
                visit(shift + (slab.is_sparse() ? slab.indices[mode][k] : k / run % slab.shape[mode]),
                      double{slab.values[k]});
        });
    };
    Moments found{std::vector<double>(length), std::vector<double>(length)};
    std::vector<double> stored(length), known(length);
    for_each([&](size_t i, double value) {
        ++stored[i];
        known[i] += std::isnan(value) ? 0 : 1;
        found.means[i] += std::isnan(value) ? 0 : value;
    });
    for (std::vector<double>* each : {&stored, &known, &found.means}) input.ranks->add_up(*each);
    const double cells = cell_count(input.shape()) / static_cast<double>(length);
    const auto zeros_of = [&](size_t i) { return only_listed ? 0 : cells - stored[i]; };
    for (size_t i = 0; i < length; ++i) found.means[i] /= known[i] = std::max(1.0, known[i] + zeros_of(i));
    for_each([&](size_t i, double value) {
        found.variances[i] += std::isnan(value) ? 0 : std::pow(value - found.means[i], 2);
    });
    input.ranks->add_up(found.variances);
    for (size_t i = 0; i < length; ++i)
        found.variances[i] = (found.variances[i] + zeros_of(i) * std::pow(found.means[i], 2)) / known[i];
    return found;
}

Moments moments_of(const Input& input, size_t mode, bool only_listed) {
    return std::visit([&](const auto& values) { return moments_of(input, values, mode, only_listed); },
                      input.values);
}

Shape most_variable_of(const std::vector<double>& variances, size_t count) {
    Shape kept(variances.size());
    std::iota(kept.begin(), kept.end(), 0);
    std::ranges::stable_sort(kept, std::greater(), [&](size_t j) { return variances[j]; });
    kept.resize(count);
    std::ranges::sort(kept);
    return kept;
}

// A column of zeros costs nothing at any weight, so it takes the least, which harms no new data.
std::vector<double> weights_of_columns(const Moments& columns, const Preparation& how) {
    constexpr double rounding = 1e-12;
    std::vector<double> weights(columns.means.size(), infinity);
    for (size_t j = 0; j < weights.size(); ++j) {
        const double mean = std::abs(columns.means[j]);
        const double variance =
            columns.variances[j] > rounding * mean * mean ? columns.variances[j] : mean * mean;
        if (variance > 0)
            weights[j] = how.scales_for_poisson ? mean / variance
                         : how.scale == "sd"    ? 1 / variance
                                                : 1 / mean;
    }
    const double least = std::ranges::min(weights);
    std::replace(weights.begin(), weights.end(), infinity, least < infinity ? least : 1);
    return weights;
}

// With those of the columns, a cell's weight is 1 over the count that its row's and its column's totals
// predict.
std::vector<double> weights_of_rows(const Moments& rows, double grand_mean) {
    std::vector<double> weights;
    weights.reserve(rows.means.size());
    for (const double mean : rows.means) weights.push_back(mean > 0 ? grand_mean / mean : 1);
    return weights;
}

std::vector<double> numbers_of(const Value& list) {
    std::vector<double> numbers;
    for (const Value& number : list.as_list()) numbers.push_back(number.number());
    return numbers;
}

void check_request(const Input& input, const Preparation& how) {
    if (!how.scale.empty() && how.scale != "counts" && how.scale != "sd")
        refuse("--scale: must be \"counts\" or \"sd\", not \"{}\"", excerpt(how.scale));
    if (input.shape().size() < 2) refuse("--scale and --most-variable need a matrix or a tensor");
    if (how.most_variable && input.basis) refuse("--most-variable: a basis chooses its own columns");
    const auto is_negative = [](const auto& tensor) { return count_negatives(tensor) > 0; };
    if (how.scale == "counts" && input.ranks->total(std::visit(is_negative, input.values) ? 1 : 0) > 0)
        refuse("--scale counts: {} has negative entries, so it holds no counts; try --scale sd", input.name);
}

Value estimate(Input& input, const Preparation& how, bool only_listed, Names& notes) {
    check_request(input, how);
    const size_t last = input.shape().size() - 1;
    Value record = Value::table();
    Moments columns = moments_of(input, last, only_listed);
    if (how.most_variable.value_or(no_budget) < columns.means.size()) {
        const Shape kept = most_variable_of(columns.variances, how.most_variable.value());
        record = Value::table({{"of", columns.means.size()}, {"kept", Value::list_of(kept)}});
        input.take(last, kept);
        columns = moments_of(input, last, only_listed);
    } else if (how.most_variable) {
        notes.push_back(fmt::format("--most-variable: {} has only {}, so all are kept", input.name,
                                    counted(columns.means.size(), index_noun(last, last + 1))));
    }
    if (!how.scale.empty()) record.at("weights") = Value::list_of(weights_of_columns(columns, how));
    if (how.scale == "counts" && !how.scales_for_poisson)
        record.at("mean") = std::accumulate(columns.means.begin(), columns.means.end(), 0.0) /
                            static_cast<double>(columns.means.size());
    return record;
}

}  // namespace

void Preparation::suit_to(const Value& loss, const Catalog& plugins) {
    if (scale.empty() || !loss.exists()) return;
    const Choice choice = Choice::from(loss);
    const losses::Traits traits =
        losses::Settings{.kind = choice, .catalog = &plugins}.make_loss<double>()->traits();
    scales_for_poisson = traits.form == losses::Traits::Form::poisson;
    if (traits.positive && !scales_for_poisson)
        refuse(
            "--scale: the loss \"{}\" has a variance of its own; scale under \"squared\" or \"kl\", or give "
            "--weights",
            choice.plugin.text());
}

Scaling::Scaling(Input& input, const Preparation& how, bool only_listed, Names& notes)
    : record(input.scaling) {
    const size_t last = input.shape().size() - 1;
    if (!how.scale.empty() || how.most_variable)
        record = estimate(input, how, only_listed, notes);
    else if (record["kept"].exists() && record["of"].number() == static_cast<double>(input.shape()[last]))
        input.take(last, record["kept"].as_sizes());

    std::vector<double> weights = numbers_of(record["weights"]);
    row_weights = numbers_of(record["row_weights"]);
    if (weights.empty() && row_weights.empty()) return;
    if (input.weights) refuse("--scale gives the weights, so there can be no others, and no uncertainties");
    if (row_weights.empty() && record["mean"].exists()) {
        row_weights = weights_of_rows(moments_of(input, 0, only_listed), record["mean"].number());
        record.at("row_weights") = Value::list_of(row_weights);
    }
    if (!row_weights.empty() && row_weights.size() != input.shape()[0])
        refuse_at(input.name, "has {}, and its scaling is for {}", counted(input.shape()[0], "row"),
                  row_weights.size());
    const size_t mode = weights.empty() ? 0 : last;
    if (mode == 0) weights.swap(row_weights);
    input.weights = Weights{Tensor<double>::dense({weights.size()}), mode, false, "the weights of --scale"};
    std::ranges::copy(weights, input.weights->values.values.begin());
}

}  // namespace blockprox
