module blockprox.core;

namespace blockprox {
namespace {

enum Stream : std::uint64_t { start_stream, solver_stream };

template <class Real>
void check_shapes(const Problem<Real>& problem, const Point<Real>& x) {
    const auto fits = [](const Matrix<Real>& block, BlockShape shape) {
        return block.rows() == shape.rows && block.cols() == shape.cols;
    };
    if (!std::ranges::equal(x, problem.layout().blocks, fits))
        throw std::logic_error(fmt::format(
            "the iterate no longer has the shapes of the model's blocks{}",
            x.empty() ? ": it was swapped with an empty Point; copy x into that in start()" : ""));
}

// Why a run whose J has never changed should have moved, if it should.
template <class Real>
std::optional<Verdict> explain_standstill(Problem<Real>& problem, const Solution<Real>& solution) {
    if (solution.trace.back().objective != solution.trace.front().objective ||
        problem.data().splits_first_factor)
        return std::nullopt;
    if (!problem.layout().bonds.empty() &&
        std::ranges::all_of(solution.x,
                            [](const Matrix<Real>& block) { return census(block).nonzeros == 0; }) &&
        problem.data().squared_norm > 0)
        return Verdict{Status::stalled, "every block is zero, which a product of blocks cannot leave"};
    if (problem.can_descend(solution.x))
        return Verdict{Status::stalled,
                       "J has not changed since the start, though a plain step would lower it"};
    return std::nullopt;
}

template <class Real>
Verdict explain_non_finite(Problem<Real>& problem, const Point<Real>& x, const TraceRow& row) {
    const auto because = [&](std::string_view cause) {
        return Verdict{Status::not_finite,
                       fmt::format("J is {} at iteration {}: {}", row.objective, row.iteration, cause)};
    };
    for (size_t i = 0; i < x.size(); ++i) {
        if (!std::isfinite(census(x[i]).magnitude))
            return because(fmt::format("block {} holds NaN or infinity", i + 1));
        if (!std::isfinite(problem.prox(i).value(x[i])))
            return because(fmt::format("block {} is not feasible", i + 1));
    }
    const Range& domain = problem.layout().domain;
    for (size_t i = 0; i < x.size(); ++i)
        if (const Census entries = census(x[i]);
            !domain.contains(entries.least) || !domain.contains(entries.greatest))
            return because(fmt::format("block {} is outside the model's domain, whose entries are {}", i + 1,
                                       domain.to_string()));
    return because(
        "the factors or their products overflow; the solver diverged, or the data needs a smaller unit");
}

// By the rows from `first` on.
std::optional<Verdict> verdict_of_rules(const Stop& stop, const Trace& trace, std::span<const double> passes,
                                        size_t first, double clock, Stop::Work work) {
    if (first > 0) {
        std::vector<double> since(passes.begin() + static_cast<std::ptrdiff_t>(first), passes.end());
        for (double& made : since) made -= passes[first];
        Stop others = stop;
        others.passes.reset();
        const Trace recent(trace.begin() + static_cast<std::ptrdiff_t>(first), trace.end());
        const std::optional<Verdict> verdict = verdict_of_rules(others, recent, since, 0, clock, work);
        return verdict ? verdict : stop.verdict_by_passes(passes);
    }
    std::optional<Verdict> verdict = stop.verdict(trace, clock);
    if (!verdict) verdict = stop.verdict_by_work(trace, passes, work);
    return verdict ? verdict : stop.verdict_by_passes(passes);
}

template <class Real>
std::optional<Verdict> judge(Problem<Real>& problem, const Stop& stop, const Solution<Real>& solution,
                             size_t first_row) {
    const TraceRow& row = solution.trace.back();
    if (!std::isfinite(row.objective)) return explain_non_finite(problem, solution.x, row);

    // The only things on which ranks can differ.
    const Ranks& ranks = *problem.data().ranks;
    std::array<double, 2> agreed{ScopedCancellation::is_asked_for() ? 1.0 : 0.0,
                                 ranks.index() == 0 ? row.seconds : 0};
    ranks.add_up(agreed);
    const auto [interrupts, clock] = agreed;

    if (interrupts > 0)
        return Verdict{Status::interrupted, interrupted() || ranks.count() > 1 ? "interrupted by a signal"
                                                                               : "cancelled by the caller"};
    if (const auto block = problem.journal.stuck_block)
        return Verdict{
            Status::stalled,
            fmt::format("backtracking found no step for block {}; the gradient may be wrong, or infinite",
                        *block + 1)};
    if (const double found =
            stop.stationarity ? solution.columns.at("stationarity", solution.trace.size() - 1) : not_a_number;
        found <= stop.stationarity)
        return Verdict{Status::converged,
                       fmt::format("the stationarity, {:.3g}, is at most {}", found, *stop.stationarity)};
    if (problem.journal.reason_to_stop)
        return Verdict{problem.journal.has_converged ? Status::converged : Status::stopped,
                       *problem.journal.reason_to_stop};
    std::optional<Verdict> verdict = verdict_of_rules(stop, solution.trace, *solution.columns.find("passes"),
                                                      first_row, clock, Stop::Work::of(problem));
    const bool met_a_limit =
        verdict && (verdict->status == Status::iteration_limit || verdict->status == Status::time_limit);
    if (verdict && (verdict->status == Status::converged || (met_a_limit && solution.trace.size() > 2)))
        return explain_standstill(problem, solution).value_or(*verdict);
    return verdict;
}

template <template <class> class Any, class Real>
using Made = std::unique_ptr<Any<Real>>;

void check_lists_by_block(const Options& declared, const Choice& choice, size_t blocks) {
    for (const Options::Option& option : declared.all())
        if (const Value& given = choice.options[option.name];
            option.type == Options::Option::Type::numbers_by_block && given.is(Value::Type::list) &&
            given.list().size() != blocks)
            refuse_at(given.place(), "\"{}\" of {} has {} for {}", option.name, choice.plugin.text(),
                      counted(given.list().size(), "value"), counted(blocks, "block"));
}

template <template <class> class Any, class Real>
Made<Any, Real> make_checked(const Problem<Real>& problem, Kind kind, const Choice& choice) {
    auto made = problem.catalog().template make<Any, Real>(kind, choice);
    check_lists_by_block(problem.catalog().options_of(kind, choice), choice, problem.size());
    try {
        made->check(problem);
    } catch (const InputError& error) {
        refuse_at(choice.plugin.place(), "{} \"{}\" does not fit this problem: {}", name_of(kind),
                  choice.plugin.text(), error.what());
    }
    return made;
}

template <class Action>
void fail_on_exception(Verdict& verdict, Action action) {
    try {
        action();
    } catch (const std::bad_alloc&) {
        verdict = {Status::failed, "out of memory"};
    } catch (const std::exception& error) {
        verdict = {Status::failed, error.what()};
    } catch (...) {
        verdict = {Status::failed, "a plugin threw something that is not an exception"};
    }
}

// `work` has counted what making x took.
template <class Real>
void run_loop(Problem<Real>& problem, AnySolver<Real>& solver, const Stop& stop, std::uint64_t seed,
              Solution<Real>& solution, double seconds_before, WorkSince work,
              const Observer<Real>& observer) {
    const FlushSubnormals flush;
    Point<Real>& x = solution.x;
    Trace& trace = solution.trace;
    trace.reserve(trace.size() + std::min<size_t>(stop.iterations.value_or(no_budget), 1 << 16) + 1);
    double seconds = trace.empty() ? seconds_before : trace.back().seconds;

    WeightSearch<Real> weights(problem, stop, trace);
    Measurer<Real> measurer(problem, stop, solution);
    const auto record = [&](size_t iteration, auto advance) {
        const Stopwatch clock;
        const double momentum = advance();
        check_shapes(problem, x);
        problem.adapt_model(x);
        const double objective = problem.objective(x);
        // Waiting for the slowest rank is part of the iteration.
        problem.data().ranks->total(0);
        seconds += clock.seconds();
        const WorkCounter done = work.so_far();
        if (trace.empty() || trace.back().iteration != iteration)
            trace.push_back({iteration, seconds, objective, problem.relative_error(x), momentum});
        weights.log_stage();
        measurer.measure(done);
        if (observer) observer(solution);
        work = {};
    };

    fail_on_exception(solution, [&] {
        const size_t done = trace.empty() ? 0 : trace.back().iteration;
        record(done, [&] {
            check_shapes(problem, x);
            problem.begin_run(x, Random(seed, solver_stream));
            solver.start(problem, x);
            return 0.0;
        });
        for (size_t k = 1;; ++k) {
            const std::optional<Verdict> verdict = judge(problem, stop, solution, weights.first_row());
            const Stopwatch tuning;
            if (trace.back().iteration < stop.iterations.value_or(no_budget) &&
                weights.goes_on(solution, verdict)) {
                solver.start(problem, x);
                seconds += tuning.seconds();
            } else if (verdict) {
                static_cast<Verdict&>(solution) = *verdict;
                solution.figures = problem.journal.figures;
                return;
            }
            problem.begin_iteration(k);
            problem.allow_seconds(stop.seconds.value_or(infinity) - seconds);
            record(done + k, [&] { return solver.step(problem, x); });
        }
    });
}

}  // namespace

template <class Real>
void iterate(Problem<Real>& problem, AnySolver<Real>& solver, const Stop& stop, std::uint64_t seed,
             Solution<Real>& solution, double seconds_before, const Observer<Real>& observer) {
    run_loop(problem, solver, stop, seed, solution, seconds_before, {}, observer);
}

template <class Real>
Solution<Real> solve(Problem<Real>& problem, const Choice& start, const Choice& solver, const Stop& stop,
                     std::uint64_t seed, const std::type_identity_t<Observer<Real>>& observer) {
    stop.check(problem.layout());
    const auto starter = make_start(problem, start);
    const auto stepper = make_solver(problem, solver);
    problem.load();

    Solution<Real> solution;
    fail_on_exception(solution, [&] {
        const FlushSubnormals flush;
        const Stopwatch clock;
        const WorkSince work;
        Random random(seed, start_stream);
        solution.x = problem.zeros();
        problem.allow_seconds(stop.seconds.value_or(infinity));
        problem.adapt_model({});
        WeightSearch<Real>::forget(problem);
        starter->fill(problem, solution.x, random);
        run_loop(problem, *stepper, stop, seed, solution, clock.seconds(), work, observer);
    });
    return solution;
}

template <class Real>
std::unique_ptr<AnySolver<Real>> make_solver(const Problem<Real>& problem, const Choice& choice) {
    return make_checked<AnySolver>(problem, Kind::solver, choice);
}

template <class Real>
std::unique_ptr<AnyStart<Real>> make_start(const Problem<Real>& problem, const Choice& choice) {
    return make_checked<AnyStart>(problem, Kind::start, choice);
}

#define INSTANTIATE(Real)                                                                                   \
    template void iterate(Problem<Real>&, AnySolver<Real>&, const Stop&, std::uint64_t, Solution<Real>&,    \
                          double, const Observer<Real>&);                                                   \
    template Solution<Real> solve(Problem<Real>&, const Choice&, const Choice&, const Stop&, std::uint64_t, \
                                  const Observer<Real>&);                                                   \
    template Made<AnySolver, Real> make_solver(const Problem<Real>&, const Choice&);                        \
    template Made<AnyStart, Real> make_start(const Problem<Real>&, const Choice&);
INSTANTIATE(float)
INSTANTIATE(double)

}  // namespace blockprox
