// The stopping rule "tolerance", which weighs what a run still gains against the work that this takes.
// docs/abpl-hals.md has the rule.
module blockprox.core;

namespace blockprox {
namespace {

// At this tolerance a run looks back over `usual_look` passes, or over more if they take less than
// `free_work`.
constexpr double usual_tolerance = 3e-4;
constexpr double usual_look = 40;
constexpr double longest_look = 600;
// In multiply-adds: what a user does not notice, and what a pass costs however small the data is.
constexpr double free_work = 2.5e7;
constexpr double overhead_of_a_pass = 3e4;
// Under a budget J falls in steps, with long flats between them, so the work counts as this much cheaper.
constexpr double patience_under_a_budget = 8;

// In passes.
double shortest_look(double tolerance, double work_of_a_pass) {
    const double care = usual_tolerance / tolerance;
    return std::min(longest_look, std::sqrt(care) * std::max(usual_look, care * free_work / work_of_a_pass));
}

}  // namespace

template <class Real>
Stop::Work Stop::Work::of(const Problem<Real>& problem) {
    const Layout& layout = problem.layout();
    const bool has_budget = std::ranges::any_of(
        problem.free_blocks(), [&](size_t i) { return problem.traits(i).budget != no_budget; });
    return {overhead_of_a_pass + problem.work_of_a_pass() / (has_budget ? patience_under_a_budget : 1),
            layout.reconstructs && (!layout.has_squared_error || (layout.quadratic && !layout.has_rows))};
}

template Stop::Work Stop::Work::of(const Problem<float>&);
template Stop::Work Stop::Work::of(const Problem<double>&);

// Where J falls by a power of the work, or faster, what the last third gained is about what is still to gain.
// The longer that third, the more it must have gained.
std::optional<Verdict> Stop::verdict_by_work(const Trace& trace, std::span<const double> made,
                                             Work work) const {
    if (!tolerance) return std::nullopt;
    // A resumed run may not know its passes.
    const bool is_counted = made.size() == trace.size() && made.back() > made.front();
    const auto done_by = [&](size_t row) {
        return is_counted ? made[row] : 2 * static_cast<double>(trace[row].iteration);
    };
    size_t row = trace.size() - 1;
    const double done = done_by(row);
    const double least = shortest_look(*tolerance, work.of_a_pass);
    const double look = std::max(done / 3, least);
    while (row > 0 && done - done_by(row) < look) --row;
    const size_t steps = trace.size() - 1 - row;
    if (done - done_by(row) < look || steps < 2) return std::nullopt;

    const TraceRow& then = trace[row];
    const double change = std::abs(then.objective - trace.back().objective);
    const double error = work.is_on_squares ? std::min(1.0, then.relative_error) : 1;
    const double gain = change == 0 ? 0 : error * change / std::abs(2 * then.objective);
    if (!(gain <= *tolerance * look / least)) return std::nullopt;
    return Verdict{Status::converged,
                   fmt::format("the last {} gained {:.2g}, too little for their cost at a tolerance of {}",
                               counted(steps, "iteration"), gain, *tolerance)};
}

}  // namespace blockprox
