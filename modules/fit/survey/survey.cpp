module;

#include <charconv>
#include <mutex>
#include <thread>

module blockprox.fit;

namespace blockprox {
namespace {

// None if any word is not a whole number from 1.
std::vector<size_t> whole_numbers(const Names& words) {
    std::vector<size_t> numbers;
    for (const std::string& word : words) {
        const std::string_view digits = trim(word);
        const auto [end, error] =
            std::from_chars(digits.data(), digits.data() + digits.size(), numbers.emplace_back());
        if (end != digits.data() + digits.size() || numbers.back() == 0 || numbers.back() > max_dimension)
            return {};
    }
    return numbers;
}

Value result_of(const Fit& found, size_t rank) {
    Value result = Value::table({{"rank", rank},
                                 {"status", name_of(found.status)},
                                 {"seconds", found.seconds},
                                 {"relative_error", found.relative_error()}});
    result.merge(found.figures);
    return result;
}

}  // namespace

void SurveyOptions::declare(Options& options) {
    options.add("ranks", ranks, "The ranks to try: A:B, A:B:STEP or A,B,C");
    options.required();
    options.add("samples", samples, {"auto", "rows", "columns"},
                "Whose consensus to measure in a matrix; auto is the rows, unless they are ten times the "
                "columns and those at most 1000");
    fit.declare_all_but_rank(options);
}

std::vector<size_t> SurveyOptions::listed_ranks() const {
    constexpr size_t most_ranks = 1000;
    check_members(fit, "survey");
    if (fit.data.holdout == 0)
        refuse("--holdout: a survey judges each rank on held-out cells, so this cannot be 0");
    const bool is_range = ranks.find(':') != std::string::npos;
    std::vector<size_t> listed = whole_numbers(split(ranks, is_range ? ':' : ','));
    if (is_range) {
        const std::vector<size_t> ends = std::exchange(listed, {});
        if (ends.size() == 2 || ends.size() == 3)
            for (size_t rank = ends[0]; rank <= ends[1] && listed.size() <= most_ranks;
                 rank += ends.size() == 3 ? ends[2] : 1)
                listed.push_back(rank);
    }
    std::ranges::sort(listed);
    listed.erase(std::unique(listed.begin(), listed.end()), listed.end());
    if (listed.size() < 2 || listed.size() > most_ranks)
        refuse("--ranks: expected from 2 to {} ranks, as in 2:8, 2:20:3 or 2,4,8, and found \"{}\"",
               most_ranks, excerpt(ranks));
    return listed;
}

std::optional<size_t> SurveyOptions::mode_of_samples(const Shape& data) const {
    if (data.size() != 2) return std::nullopt;
    if (samples != Samples::automatic) return samples == Samples::rows ? 0 : 1;
    return data[0] >= 10 * data[1] && data[1] <= 1000 ? 1 : 0;
}

std::vector<Recipe> SurveyOptions::recipes_for(const PreparedData& prepared, const Catalog& plugins) const {
    std::vector<Recipe> recipes;
    FitOptions own = fit;
    for (const size_t rank : listed_ranks()) {
        own.rank = {rank};
        Recipe& recipe = recipes.emplace_back(recipe_for(own, prepared, plugins));
        recipe.examination.value().samples = mode_of_samples(prepared.shape);
        recipe.examination.value().judges_tensor = prepared.shape.size() > 2;
        prepared.with_data([&](const auto& data) { recipe.checked_problem(data, plugins); });
    }
    return recipes;
}

void SurveyOptions::work_through(size_t jobs, const std::function<std::optional<size_t>()>& next,
                                 const std::function<void(size_t)>& work) {
    // The first call loads OpenBLAS and changes the environment, which no other thread may see half done.
    blas_name();
    std::mutex turn;
    const auto take = [&] {
        const std::scoped_lock mine(turn);
        return next();
    };
    side_by_side(jobs, [&](size_t) {
        while (const std::optional<size_t> k = take()) work(*k);
    });
}

// One thread for each fit wastes less than several for one, but each fit has its own copies.
size_t fits_side_by_side(const PreparedData& prepared, const std::vector<size_t>& ranks) {
    constexpr double small = 2e8;
    const auto lengths =
        static_cast<double>(std::accumulate(prepared.shape.begin(), prepared.shape.end(), size_t{0}));
    const double bytes = prepared.with_data([&](const auto& data) {
        return data.ranks->count() > 1
                   ? infinity
                   : 16 * data.stored_entries + 64 * lengths * static_cast<double>(ranks.back());
    });
    const double affordable =
        bytes > small || std::isfinite(address_space_left()) ? 1 : std::max(1.0, memory_left() / 2 / bytes);
    return static_cast<size_t>(
        std::min(affordable, static_cast<double>(std::min(thread_count(), ranks.size()))));
}

void side_by_side(size_t jobs, const std::function<void(size_t)>& work) {
    std::vector<std::exception_ptr> faults(jobs);
    const size_t threads_each = std::max<size_t>(1, thread_count() / jobs);
    const auto guarded = [&](size_t job) {
        try {
            const ScopedThreadCount threads(threads_each);
            work(job);
        } catch (...) {
            faults[job] = std::current_exception();
        }
    };
    {
        std::vector<std::jthread> others;
        for (size_t job = 1; job < jobs; ++job) others.emplace_back(guarded, job);
        guarded(0);
    }
    for (const std::exception_ptr& fault : faults)
        if (fault) std::rethrow_exception(fault);
}

Survey survey(Input input, const SurveyOptions& options, const FitCallback& callback,
              const Catalog& plugins) {
    const std::vector<size_t> ranks = options.listed_ranks();
    const ScopedThreadCount threads(options.fit.threads);
    Names notes;
    const PreparedData prepared(std::move(input), options.fit.preparation(plugins), options.fit.precision,
                                notes);
    const std::optional<size_t> samples = options.mode_of_samples(prepared.shape);
    Survey found;
    FitOptions own = options.fit;
    for (Recipe& recipe : options.recipes_for(prepared, plugins)) {
        own.rank = {ranks[found.fits.size()]};
        found.fits.push_back(unsolved_fit(prepared, own, std::move(recipe), notes, plugins));
    }
    // The largest first, so that the threads end together.
    size_t left = ranks.size();
    SurveyOptions::work_through(
        fits_side_by_side(prepared, ranks), [&] { return left > 0 ? std::optional(--left) : std::nullopt; },
        [&](size_t k) {
            if (!callback || callback({}))
                solve_for(found.fits[k], prepared, options.fit.seed, callback, plugins);
        });
    Value::List results;
    for (size_t k = 0; k < ranks.size(); ++k) results.push_back(result_of(found.fits[k], ranks[k]));
    found.summary = summarise_survey(results, samples);
    return found;
}

Value summarise_survey(const Value::List& results, std::optional<size_t> samples) {
    Value::List rows, finished;
    for (const Value& result : results) {
        Value row = Value::table();
        for (const char* key :
             {"rank", "status", "seconds", "relative_error", "loss_per_cell", "holdout_error",
              "holdout_loss_per_cell", "holdout_se", "holdout_loss_of_mean", "live_components", "stability",
              "cophenetic", "guarded_loss_per_cell", "guarded_se"})
            row.at(key) = result[key];
        for (const char* key : Input::Truth::score_names)
            if (result[key].exists()) row.at(key) = result[key];
        for (const char* key : {"core_consistency", "split_half"})
            if (result[key].exists()) row.at(key) = result[key];
        rows.push_back(row);
        const std::optional<Status> status = status_named(result["status"].text());
        if (status && is_finished(*status)) finished.push_back(result);
    }
    Suggestion suggestion;
    if (finished.size() < results.size())
        suggestion.reason = fmt::format("No rank is suggested, since only {} of the {} fits have finished.",
                                        finished.size(), results.size());
    else if (std::ranges::all_of(results,
                                 [](const Value& result) { return result["holdout_se"].is_number(); }))
        suggestion = suggest_rank(results);
    else
        suggestion.reason =
            "No rank is suggested, since not every fit gives a held-out loss with its standard error.";
    return Value::table({{"suggested_rank", suggestion.rank ? Value(*suggestion.rank) : Value()},
                         {"reason", suggestion.reason},
                         {"samples", samples ? Value(index_noun(*samples, 2, true)) : Value()},
                         {"ranks", rows}});
}

}  // namespace blockprox
