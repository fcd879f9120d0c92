// What a user should be told about a fit that will run, but may not be the one that was meant.
module blockprox.fit;

namespace blockprox {
namespace {

template <class Real>
std::vector<double> squares_of_lines(const Data<Real>& data, size_t mode) {
    const Tensor<Real>& matrix = data.values;
    std::vector<double> squares(data.shape[mode]);
    const auto add = [&](size_t line, double value) {
        squares[(mode == 0 ? data.first_slice : 0) + line] += value * value;
    };
    for (size_t k = 0; matrix.is_sparse() && k < matrix.values.size(); ++k)
        add(matrix.indices[mode][k], matrix.values[k]);
    for (size_t i = 0; !matrix.is_sparse() && i < matrix.shape[0]; ++i)
        for (size_t j = 0; j < matrix.shape[1]; ++j)
            add(mode == 0 ? i : j, matrix.values[i * matrix.shape[1] + j]);
    data.ranks->add_up(squares);
    return squares;
}

std::optional<std::string> dominant_line(const PreparedData& prepared, bool is_transposed) {
    for (const size_t mode : {1, 0}) {
        const std::vector<double> squares =
            prepared.with_data([&](const auto& data) { return squares_of_lines(data, mode); });
        const size_t line = std::ranges::max_element(squares) - squares.begin();
        const double share = squares[line] / std::accumulate(squares.begin(), squares.end(), 0.0);
        if (squares.size() < 2 || !(share > (squares.size() < 5 ? 0.9 : 0.5))) continue;
        const bool has_name = !prepared.names.empty() && !prepared.names[mode].empty();
        const std::string word = has_name ? prepared.names[mode][line] : std::to_string(line + 1);
        return fmt::format(
            "{} {} holds {:.3g}% of the squared norm, so the fit will mostly describe it; if it is not data, "
            "or is on another scale, leave it out with {} {}",
            index_noun(mode, 2), has_name ? quote_all({word}) : word, 100 * share,
            (mode == 0) == is_transposed ? "--drop-columns" : "--drop-rows", shell_word(word));
    }
    return std::nullopt;
}

template <class Real>
bool looks_like_counts(const Data<Real>& data) {
    const Buffer<Real>& values = data.values.values;
    const bool has_others =
        std::ranges::any_of(values, [](Real value) { return value < 0 || value != std::floor(value); });
    const bool has_several = std::ranges::any_of(values, [](Real value) { return value > 1; });
    return data.ranks->total(has_others ? 1 : 0) == 0 && data.ranks->total(has_several ? 1 : 0) > 0 &&
           !data.only_listed;
}

bool counts_plain_squares(const FitOptions& options, const PreparedData& prepared) {
    return options.loss == losses::Kind::squared &&
           !prepared.with_data([](const auto& data) { return data.has_weights; });
}

}  // namespace

Names remarks_on(const FitOptions& options, const PreparedData& prepared, bool is_transposed) {
    Names remarks;
    if (prepared.shape.size() == 2 && counts_plain_squares(options, prepared))
        if (const auto line = dominant_line(prepared, is_transposed)) remarks.push_back(*line);
    if (const KnownComponents* basis = prepared.basis();
        basis && options.rank_for(prepared) == Shape{basis->values.cols()} &&
        std::ranges::count(line_budgets(options, prepared.shape.size()), basis->mode, &FlaggedBudget::mode) >
            0)
        remarks.push_back(fmt::format(
            "the basis gives the whole factor of the {}, so a budget for that factor has no effect",
            index_noun(basis->mode, prepared.shape.size(), true)));
    if (options.rank.size() > 1)
        remarks.push_back(
            fmt::format("--rank {} fits one product of {} layers; to compare ranks, use blockprox survey",
                        replace_all(format_shape(options.rank), "x", ","), options.rank.size() + 1));
    return remarks;
}

Names hints_for(const FitOptions& options, const PreparedData& prepared) {
    if (!counts_plain_squares(options, prepared) ||
        !prepared.with_data([](const auto& data) { return looks_like_counts(data); }))
        return {};
    return {
        "every entry is a whole number; if they are counts, --loss kl suits them better than the squared "
        "error"};
}

Names remarks_on_negatives(size_t negatives, std::string_view label) {
    if (negatives == 0) return {};
    return {
        fmt::format("{} has {}, which nonnegative factors cannot match; transform = \"abs\" or \"clip\" "
                    "under [data], or --abs or --clip, removes them",
                    label, counted(negatives, "negative entry"))};
}

}  // namespace blockprox
