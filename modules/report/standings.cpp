// Solvers compared across problems.
module;

#include <algorithm>
#include <cmath>

module blockprox.report;

namespace blockprox {
namespace {

// Of the way from J after one iteration to the best J. A random start is too far away to measure from.
constexpr double share_left = 1e-3;
constexpr double tie = 1e-9;

double last_objective(const Trace& trace) {
    return trace.empty() || !std::isfinite(trace.back().objective) ? infinity : trace.back().objective;
}

struct SignedRanks {
    bool is_positive;
    double two_sided_p;
};

// Wilcoxon's test, on differences that are not zero. Ranks are doubled, so that those of ties are whole
// numbers too.
SignedRanks signed_ranks(std::vector<double> differences) {
    const auto size = [](double difference) { return std::abs(difference); };
    std::ranges::sort(differences, {}, size);
    std::vector<size_t> ranks;
    std::array<size_t, 2> sums{};
    for (const double difference : differences) {
        const auto tied = std::ranges::equal_range(differences, size(difference), {}, size);
        ranks.push_back((tied.begin() - differences.begin()) + (tied.end() - differences.begin()) + 1);
        sums.at(difference > 0 ? 1 : 0) += ranks.back();
    }
    const bool is_positive = sums[1] > sums[0];
    const size_t lesser = std::min(sums[0], sums[1]);
    if (constexpr size_t most_exact = 100; ranks.size() > most_exact) {
        const double variance = std::inner_product(ranks.begin(), ranks.end(), ranks.begin(), 0.0) / 4;
        return {is_positive,
                std::erfc((static_cast<double>(sums[0] + sums[1]) / 2 - static_cast<double>(lesser)) /
                          std::sqrt(2 * variance))};
    }
    std::vector<double> chances(lesser + 1);
    chances[0] = 1;
    for (const size_t rank : ranks)
        for (size_t sum = lesser + 1; sum-- > 0;)
            chances[sum] = (chances[sum] + (sum >= rank ? chances[sum - rank] : 0)) / 2;
    return {is_positive, std::min(1.0, 2 * std::accumulate(chances.begin(), chances.end(), 0.0))};
}

}  // namespace

void Standings::add(const Section& section) {
    std::map<std::pair<std::string, double>, std::map<std::string, const Trace*>> entrants;
    for (size_t s = 0; s < section.series.size(); ++s) {
        const Series& series = section.series[s];
        for (size_t r = 0; r < series.runs.size(); ++r)
            entrants[{problem_of(series), series.runs[r].number("seed")}][series.solver_label] =
                &section.traces[s][r].rows;
    }
    for (const auto& [problem_and_seed, traces] : entrants) {
        double best = infinity;
        std::vector<double> early;
        for (const auto& [solver, trace] : traces) {
            best = std::min(best, last_objective(*trace));
            if (trace->size() > 1 && std::isfinite((*trace)[1].objective))
                early.push_back((*trace)[1].objective);
        }
        if (traces.size() < 2 || best == infinity || early.empty()) continue;
        const double target = best + share_left * std::max(0.0, Spread::of(early).median - best);
        Contest& contest = contests_.emplace_back();
        for (const auto& [solver, trace] : traces) {
            const auto first =
                std::ranges::find_if(*trace, [&](const TraceRow& row) { return row.objective <= target; });
            contest[solver] = {first == trace->end() ? infinity : std::max(first->seconds, 1e-9),
                               last_objective(*trace)};
        }
        data_labels_.insert(section.title);
    }
}

// Dolan and Moré, 2002.
Curve Standings::profile_of(const std::string& solver) const {
    std::vector<double> doublings;
    for (const Contest& contest : contests_) {
        double fastest = infinity;
        for (const auto& [other, result] : contest) fastest = std::min(fastest, result.seconds_to_target);
        if (const auto own = contest.find(solver);
            own != contest.end() && own->second.seconds_to_target < infinity)
            doublings.push_back(std::log2(own->second.seconds_to_target / fastest));
    }
    std::ranges::sort(doublings);
    Curve curve;
    const auto add_point = [&](double x) {
        const double share = static_cast<double>(std::ranges::upper_bound(doublings, x) - doublings.begin()) /
                             static_cast<double>(contests_.size());
        if (!curve.y.empty()) {
            curve.x.push_back(x);
            curve.y.push_back(Spread(curve.y.back()));
        }
        curve.x.push_back(x);
        curve.y.push_back({share, share, share});
    };
    add_point(0);
    for (const double x : doublings)
        if (x > curve.x.back()) add_point(x);
    return curve;
}

std::optional<ReportTable> Standings::wins_of(const Section& section) const {
    ReportTable table{
        fmt::format("{}: paired wins. How often the row's solver ended with a lower and with a higher J than "
                    "the column's, on the same problem and seed, and the p of Wilcoxon's signed-rank test. "
                    "Bold is a lead with p below 0.05, not corrected for the number of pairs.",
                    data_labels_.size() > 1 ? "all problems" : section.title),
        {"Solver"}};
    for (size_t s = 0; s < section.series.size(); ++s)
        if (section.shown[s]) table.header.push_back(section.series[s].solver_label);
    size_t most_meetings = 0;
    for (const std::string& own : std::span(table.header).subspan(1)) {
        table.rows.push_back({{own}});
        for (const std::string& other : std::span(table.header).subspan(1)) {
            std::vector<double> leads;
            size_t meetings = 0;
            for (const Contest& contest : contests_) {
                if (own == other || !contest.contains(own) || !contest.contains(other)) continue;
                most_meetings = std::max(most_meetings, ++meetings);
                const double a = contest.at(own).objective;
                const double b = contest.at(other).objective;
                const double lead = a == b          ? 0
                                    : a == infinity ? -2
                                    : b == infinity ? 2
                                                    : (b - a) / std::max(std::abs(a), std::abs(b));
                if (std::abs(lead) > tie) leads.push_back(lead);
            }
            const size_t wins = std::ranges::count_if(leads, [](double lead) { return lead > 0; });
            const auto [is_ahead, p] = signed_ranks(leads);
            table.rows.back().push_back(
                {.text = meetings == 0 ? "" : fmt::format("{}:{}, p {:.2g}", wins, leads.size() - wins, p),
                 .is_best = p < 0.05 && is_ahead});
        }
    }
    return most_meetings > 1 ? std::optional(table) : std::nullopt;
}

std::optional<Section> Standings::overview(const Names& solver_labels) const {
    if (data_labels_.size() < 2) return std::nullopt;
    Section section{.title = "Across problems"};
    Figure profile{.name = "performance-profile",
                   .x_title = "Time over the fastest solver's, as a power of 2",
                   .y_title = "Share of problems solved",
                   .focus = {-0.02, 1.02}};
    std::vector<double> scores;
    double last_x = 1;
    for (size_t s = 0; s < solver_labels.size(); ++s) {
        section.series.push_back({.solver_label = solver_labels[s]});
        section.styles.push_back(style_of(s));
        const Curve& curve = profile.curves.emplace_back(profile_of(solver_labels[s]));
        last_x = std::max(last_x, 1.05 * curve.x.back());
        scores.push_back(-curve.y.back().median);
    }
    for (Curve& curve : profile.curves) {
        curve.x.push_back(last_x);
        curve.y.push_back(Spread(curve.y.back()));
    }
    section.shown = best_few(scores);
    section.figures = {profile};
    if (const std::optional<ReportTable> wins = wins_of(section)) section.tables = {*wins};
    return section;
}

}  // namespace blockprox
