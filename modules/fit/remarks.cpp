// What a user should be told about a fit that will run, but may not be the one that was meant.
module blockprox.fit;

namespace blockprox {
namespace {

std::optional<std::string> dominant_line(const PreparedData& prepared, bool is_transposed) {
    for (const size_t mode : {1, 0}) {
        const std::vector<double> squares = prepared.with_data(
            [&](const auto& data) { return losses::DataView(data).squares_by_index(mode); });
        const size_t line = std::ranges::max_element(squares) - squares.begin();
        const double share = squares[line] / std::accumulate(squares.begin(), squares.end(), 0.0);
        if (squares.size() < 2 || !(share > (squares.size() < 5 ? 0.9 : 0.5))) continue;
        const bool has_name = !prepared.names.empty() && !prepared.names[mode].empty();
        const std::string word = has_name ? prepared.names[mode][line] : std::to_string(line + 1);
        const char* const flag = (mode == 0) == is_transposed ? "--drop-columns" : "--drop-rows";
        return fmt::format(
            "{} {} holds {:.3g}% of the squared norm, so the fit will mostly describe it; if it is not data, "
            "or is on another scale, leave it out{}",
            index_noun(mode, 2), has_name ? quote_all({word}) : word, 100 * share,
            InputError::worded(fmt::format(" with {} {}", flag, shell_word(word)), ""));
    }
    return std::nullopt;
}

template <class Real>
bool looks_like_counts(const Data<Real>& data) {
    bool has_others = false, has_several = false;
    const auto look_at = [&](const losses::RowChunk<Real>& chunk) {
        has_others = has_others || std::ranges::any_of(chunk.values, [](Real value) {
                         return value < 0 || value != std::floor(value);
                     });
        has_several = has_several || (!has_others && std::ranges::any_of(
                                                         chunk.values, [](Real value) { return value > 1; }));
    };
    if (const auto& packed = data.values.packed) {
        has_others = packed->summary().negatives + packed->summary().fractions > 0;
        has_several = packed->summary().census.greatest > 1;
    } else {
        losses::DataView(data).for_each_chunk(look_at);
    }
    return data.ranks->total(has_others ? 1 : 0) == 0 && data.ranks->total(has_several ? 1 : 0) > 0 &&
           !data.only_listed;
}

bool counts_plain_squares(const FitOptions& options, const PreparedData& prepared, const Catalog& plugins) {
    return has_squared_loss(options, plugins) &&
           !prepared.with_data([](const auto& data) { return data.has_weights; });
}

}  // namespace

Names remarks_on(const FitOptions& options, const PreparedData& prepared, bool is_transposed,
                 const Catalog& plugins) {
    Names remarks;
    if (prepared.shape.size() == 2 && counts_plain_squares(options, prepared, plugins))
        if (const auto line = dominant_line(prepared, is_transposed)) remarks.push_back(*line);
    if (const KnownComponents* basis = prepared.basis();
        basis && options.rank_for(prepared) == Shape{basis->values.cols()} &&
        std::ranges::count(line_budgets(options, prepared.shape.size()), basis->mode, &FlaggedBudget::mode) >
            0)
        remarks.push_back(fmt::format(
            "the basis gives the whole factor of the {}, so a budget for that factor has no effect",
            index_noun(basis->mode, prepared.shape.size(), true)));
    if (options.rank.size() > 1 && !options.model)
        remarks.push_back(fmt::format("--rank {} fits one product of {} layers; to compare ranks, use {}",
                                      replace_all(format_shape(options.rank), "x", ","),
                                      options.rank.size() + 1,
                                      InputError::worded("blockprox survey", "blockprox.survey")));
    return remarks;
}

Names hints_for(const FitOptions& options, const PreparedData& prepared, const Catalog& plugins) {
    if (options.model || !counts_plain_squares(options, prepared, plugins) ||
        !prepared.with_data([](const auto& data) { return looks_like_counts(data); }))
        return {};
    return {
        "every entry is a whole number; if they are counts, --loss kl suits them better than the squared "
        "error"};
}

Names remarks_on_negatives(size_t negatives, std::string_view label) {
    if (negatives == 0) return {};
    return {
        fmt::format("{} has {}, which nonnegative factors cannot match; {} removes them", label,
                    counted(negatives, "negative entry"),
                    InputError::worded("transform = \"abs\" or \"clip\" under [data], or --abs or --clip,",
                                       "--transform abs or --transform clip"))};
}

}  // namespace blockprox
