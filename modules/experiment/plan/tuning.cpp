// [tune]: each solver's grid is tried on seeds of its own, and only its best point is raced.
module blockprox.experiment;

namespace blockprox {
namespace {

using Entrant = std::pair<const Dataset*, std::string>;

Entrant entrant_of(const Variant& variant) { return {variant.dataset, variant.entrant}; }

// A count starts past all that a count of the race's seeds can reach.
std::vector<std::uint64_t> seeds_for_tuning(const Value& table, const std::vector<std::uint64_t>& of_race) {
    constexpr int usual_count = 3;
    for (const std::string& key : table.keys())
        if (key != "seeds")
            refuse_at(table[key].place(), "[tune] has no key \"{}\"; {}", key, suggest(key, {"seeds"}));
    const std::vector<std::uint64_t> seeds =
        seeds_of(table["seeds"].exists() ? table["seeds"] : usual_count, most_seeds);
    for (const std::uint64_t seed : seeds)
        if (std::ranges::count(of_race, seed) > 0)
            refuse_at(table["seeds"].place(),
                      "seed {} is in the race too, so a solver would be judged where it was tuned", seed);
    return seeds;
}

double median_of(std::vector<double> numbers) {
    if (numbers.empty()) return infinity;
    std::ranges::sort(numbers);
    return numbers[(numbers.size() - 1) / 2] / 2 + numbers[numbers.size() / 2] / 2;
}

// The passes to the target, and then the last J. Runs that end at a target all have much the same J.
std::pair<double, double> score_of(const std::vector<StoredRun>& runs) {
    std::vector<double> passes, objectives;
    for (const StoredRun& run : runs) {
        passes.push_back(run.status() == Status::target_reached ? run.number("passes") : infinity);
        objectives.push_back(is_finished(run.status()) ? run.number("objective") : infinity);
    }
    return {median_of(passes), median_of(objectives)};
}

}  // namespace

void Plan::begin_tuning(const Value& table) {
    const std::vector<std::uint64_t> seeds = seeds_for_tuning(table, race_seeds_);
    std::map<Entrant, size_t> points;
    for (const Variant& variant : variants_) ++points[entrant_of(variant)];
    if (points.size() == variants_.size()) {
        warn("[tune] has nothing to choose, since no solver has a grid of several points");
        return add_runs(race_seeds_);
    }
    untuned_ = variants_;
    std::erase_if(variants_, [&](const Variant& variant) { return points[entrant_of(variant)] == 1; });
    tuning_ = Value::table({{"seeds", Value::list_of(seeds)}});
    add_runs(seeds);
}

void Plan::end_tuning(const std::vector<size_t>& chosen) {
    std::map<Entrant, std::string> best;
    for (const size_t position : chosen) best[entrant_of(variants_.at(position))] = variants_[position].label;
    runs_.clear();
    variants_.clear();
    for (Variant& variant : std::exchange(untuned_, {})) {
        if (const auto found = best.find(entrant_of(variant)); found != best.end()) {
            if (found->second != variant.label) continue;
            variant.label.replace(variant.label.size() - variant.solver_label.size(), std::string::npos,
                                  variant.entrant);
            variant.solver_label = variant.entrant;
            tuning_.at("chosen").at(variant.label) = found->second;
        }
        variants_.push_back(std::move(variant));
    }
    add_runs(race_seeds_);
}

std::string Plan::chosen_points() const {
    Names points;
    for (const std::string& label : tuning_["chosen"].keys())
        points.push_back(tuning_["chosen"][label].text());
    return points.empty() ? "" : fmt::format("Tuned: {}\n", join(points, "; "));
}

std::vector<size_t> ResultStore::best_points(const Plan& plan) const {
    std::map<std::string, std::vector<StoredRun>> by_label;
    for (StoredRun& run : runs_of(plan)) by_label[run.result["label"].text()].push_back(std::move(run));
    const auto score_at = [&](size_t position) {
        return score_of(by_label[plan.variants()[position].label]);
    };
    std::map<Entrant, size_t> best;
    for (size_t position = 0; position < plan.variants().size(); ++position) {
        size_t& leader = best.emplace(entrant_of(plan.variants()[position]), position).first->second;
        if (score_at(position) < score_at(leader)) leader = position;
    }
    std::vector<size_t> chosen;
    chosen.reserve(best.size());
    for (const auto& [entrant, position] : best) chosen.push_back(position);
    return chosen;
}

}  // namespace blockprox
