module blockprox.report;

namespace blockprox {
namespace {

// For each component, the indices with the highest positive scores.
class Leaders {
public:
    explicit Leaders(size_t components) : best_(components), bars_(components) {}

    inline bool would_take(size_t component, double score) const { return score > bars_[component]; }

    void offer(size_t component, size_t index, double score) {
        if (!would_take(component, score)) return;
        auto& best = best_[component];
        best.insert(std::ranges::find_if(best, [&](const auto& entry) { return entry.first < score; }),
                    {score, index});
        if (best.size() > most) best.pop_back();
        if (best.size() == most) bars_[component] = best.back().first;
    }

    std::vector<size_t> of(size_t component) const {
        std::vector<size_t> indices;
        for (const auto& [score, index] : best_[component]) indices.push_back(index);
        return indices;
    }

private:
    static constexpr size_t most = 10;
    std::vector<std::vector<std::pair<double, size_t>>> best_;
    std::vector<double> bars_;
};

// By their terms in the divergence of a component's shares from the mean of all components' shares.
Leaders telling_entries(View<double> factor) {
    const std::vector<double> sums = component_sums(factor);
    const auto live = static_cast<double>(sums.size() - std::ranges::count(sums, 0));
    Leaders leaders(factor.cols);
    std::vector<double> shares(factor.cols);
    for (size_t i = 0; i < factor.rows; ++i) {
        for (size_t k = 0; k < shares.size(); ++k)
            shares[k] = sums[k] > 0 ? std::abs(factor(i, k)) / sums[k] : 0;
        const double mean = std::accumulate(shares.begin(), shares.end(), 0.0) / live;
        for (size_t k = 0; k < shares.size(); ++k)
            // The term is at most half this, which spares most logarithms.
            if (shares[k] > mean && leaders.would_take(k, (shares[k] - mean) * (shares[k] - mean) / mean))
                leaders.offer(k, i, shares[k] * std::log(shares[k] / mean) - shares[k] + mean);
    }
    return leaders;
}

// Of all the leaders' places, those that are held by an index which leads another component too.
double share_in_common(const Leaders& leaders, size_t components) {
    std::map<size_t, double> counts;
    for (size_t k = 0; k < components; ++k)
        for (const size_t index : leaders.of(k)) ++counts[index];
    double all = 0, common = 0;
    for (const auto& [index, count] : counts) {
        all += count;
        common += count > 1 ? count : 0;
    }
    return common / std::max(1.0, all);
}

}  // namespace

std::string percent(double share) {
    const double rest = std::abs(1 - share);
    return fmt::format("{:.{}f}%", 100 * share, rest >= 1e-2 || rest < 1e-9 ? 1 : rest >= 1e-3 ? 2 : 3);
}

std::unique_ptr<FitReading> FitReading::of(const StoredRun& run, const Value& plan) try {
    if (run.factor_count() == 0) return nullptr;
    auto fit = std::make_unique<FitReading>(run, plan);
    return fit->modes.empty() ? nullptr : std::move(fit);
} catch (const InputError& error) {
    warn(fmt::format("the report has no findings: {}", error.what()));
    return nullptr;
}

FitReading::FitReading(const StoredRun& stored, const Value& plan)
    : run(stored),
      findings(stored.findings()),
      data(plan["data"].as_list().size() == 1 ? plan["data"].list()[0]["options"]
                                              : stored.result["options"]["data"]),
      shape(stored.result["data_shape"].as_sizes()),
      images(ImageModes::find(shape, data["image_shape"].as_sizes())),
      blocks_(stored),
      layout_(stored.mode_factors()),
      factors_(layout_, blocks_.views) {
    if (factors_.views().empty()) return;
    read_modes();
    read_components();
    groups = GroupReading::of(findings["groups"], modes);
}

void ModeReading::shares_of(size_t index, std::span<double> shares) const {
    double total = 0;
    for (size_t k = 0; k < shares.size(); ++k)
        total += shares[k] = std::abs(factor(index, k)) * multipliers[k];
    for (double& share : shares) share = total > 0 ? std::min(1.0, share / total) : 0;
}

void FitReading::read_modes() {
    const std::vector<View<double>>& views = factors_.views();
    std::vector<Names> names = run.names();
    names.resize(shape.size());
    const Shape ordered = data["ordered"].as_sizes();
    for (size_t mode = 0; mode < shape.size(); ++mode) {
        if (views.size() != shape.size() || views[mode].rows != shape[mode] ||
            views[mode].cols != views[0].cols || (!names[mode].empty() && names[mode].size() != shape[mode]))
            refuse_at(run.folder.string(),
                      "its factors or names do not have the shape that result.json gives");
        ModeReading& own = modes.emplace_back(
            ModeReading{index_noun(mode, shape.size()), index_noun(mode, shape.size(), true),
                        std::move(names[mode]), views[mode], std::vector<double>(views[0].cols, 1)});
        if (const Shape kept = findings["scaling"]["kept"].as_sizes();
            mode + 1 == shape.size() && kept.size() == shape[mode])
            own.places = kept;
        own.is_in_images = images && images->has(mode);
        if (!own.is_in_images)
            own.axis = OrderedAxis::of(
                own.names, own.factor,
                ordered.empty() ? std::nullopt : std::optional(std::ranges::count(ordered, mode + 1) > 0));
    }
}

void FitReading::read_components() {
    constexpr size_t long_enough_to_tell = 30;
    const size_t rank = modes[0].factor.cols;
    components.resize(rank, {.share = 1});
    for (ModeReading& mode : modes) {
        const std::vector<double> sums = component_sums(mode.factor);
        Leaders largest(rank);
        for (size_t i = 0; i < mode.factor.rows; ++i)
            for (size_t k = 0; k < rank; ++k)
                if (const double size = std::abs(mode.factor(i, k)); largest.would_take(k, size))
                    largest.offer(k, i, size);
        const Leaders telling = mode.names.size() > long_enough_to_tell && !mode.axis
                                    ? telling_entries(mode.factor)
                                    : Leaders(rank);
        mode.is_told_apart = !telling.of(0).empty() && share_in_common(largest, rank) > 0.5;
        for (size_t k = 0; k < rank; ++k) {
            components[k].share *= sums[k];
            components[k].largest.push_back(largest.of(k));
            components[k].telling.push_back(telling.of(k));
            for (ModeReading& other : modes) other.multipliers[k] *= &other == &mode ? 1 : sums[k];
        }
    }
    double total = 0;
    for (const ComponentReading& component : components) total += component.share;
    const Value::List names = run.result["component_names"].as_list();
    const Value::List stability = run.result["stability"].as_list();
    for (size_t k = 0; k < rank; ++k) {
        if (total > 0) components[k].share /= total;
        if (k < names.size()) components[k].name = names[k].text();
        if (k < stability.size()) components[k].stability = stability[k].number();
    }
}

std::vector<size_t> FitReading::live_components() const {
    std::vector<size_t> live;
    for (size_t k = 0; k < components.size(); ++k)
        if (components[k].share > 0) live.push_back(k);
    std::ranges::stable_sort(live, std::greater(), [&](size_t k) { return components[k].share; });
    return live;
}

std::string FitReading::label_of(size_t component) const {
    const std::string& name = components[component].name;
    return std::to_string(component + 1) + (name.empty() ? "" : ' ' + excerpt(name));
}

std::vector<size_t> FitReading::notable(size_t component, size_t mode) const {
    constexpr double least_share = 0.01;
    const auto size_of = [&](size_t i) { return std::abs(modes[mode].factor(i, component)); };
    const std::vector<size_t>& largest = components[component].largest[mode];
    return {largest.begin(), std::ranges::find_if(largest, [&](size_t i) {
                return size_of(i) < least_share * size_of(largest[0]);
            })};
}

std::optional<std::string> FitReading::ambiguity() const {
    const Value& mixable = findings["mixable"];
    if (!mixable.exists()) return std::nullopt;
    const Shape pair = mixable["components"].as_sizes();
    const Value::List terms = run.result["options"]["term"].as_list();
    const bool has_volume = std::ranges::any_of(
        terms, [](const Value& term) { return term["plugin"].text().ends_with("min_volume"); });
    // Spectra are the shorter side of a dense matrix, and features the columns of a sparse one.
    const bool is_dense = 2 * findings["nonzeros"].number() > findings["fitted_cells"].number();
    const size_t features = shape.size() == 2 && is_dense && shape[0] < shape[1] ? 0 : shape.size() - 1;
    const size_t samples = features == 0 ? 1 : 0;
    const std::string volume = fmt::format(
        "--term {}=min_volume if the components are dense over the {}, or --term {}=min_volume if they are "
        "sparse there; or by ",
        layout_[features][0].block + 1, modes[features].nouns, layout_[samples][0].block + 1);
    return fmt::format(
        "the answer is not unique: mixing components {} and {} turns one by {} rad, and raises J by under "
        "{:g}%. It "
        "may be settled by {}known components (--basis), a budget, or a prox such as unimodal",
        pair.at(0), pair.at(1), mixable["angle"].number(), 100 * mixable["rise"].number(),
        has_volume ? "" : volume);
}

Names FitReading::cautions() const {
    Names sentences;
    const Value::List prices = findings["prices"].as_list();
    const Value::List examined = findings["modes"].as_list();
    for (size_t mode = 0; mode < std::min(examined.size(), modes.size()); ++mode) {
        const double empty = examined[mode]["empty"].number();
        if (empty == 0) continue;
        // Only a budget that holds its block back has a price.
        const size_t block = layout_[mode][0].block;
        const bool has_budget =
            block < prices.size() && (!prices[block].is_number() || prices[block].number() != 0);
        const std::string count =
            fmt::format("{} of the {} {} ({:.0f}%)", empty, shape[mode], modes[mode].nouns,
                        100 * empty / static_cast<double>(shape[mode]));
        if (has_budget)
            sentences.push_back(fmt::format("the budget leaves {} empty{}", count,
                                            mode > 1    ? ""
                                            : mode == 0 ? "; --per-row gives each its own"
                                                        : "; --per-column gives each its own"));
        else if (20 * empty > static_cast<double>(shape[mode]))
            sentences.push_back(count + " have data but no component");
    }
    Names dead;
    for (size_t k = 0; k < components.size(); ++k)
        if (components[k].share == 0) dead.push_back(label_of(k));
    if (const size_t count = dead.size(); count > 0) {
        constexpr size_t most_named = 12;
        dead.resize(std::min(count, most_named));
        sentences.push_back(fmt::format("{} of the {} components {} dead, and add{} nothing to the fit: {}{}",
                                        count, components.size(), count == 1 ? "is" : "are",
                                        count == 1 ? "s" : "", join(dead, ", "),
                                        count > most_named ? ", ..." : ""));
    }
    return sentences;
}

}  // namespace blockprox
