// The choice of a rank from the held-out losses. docs/survey.md has the rule and its reasons.
module blockprox.fit;

namespace blockprox {
namespace {

class HeldOutCurve {
public:
    explicit HeldOutCurve(const Value::List& results) : results_(results) {
        if (std::ranges::all_of(results, [](const Value& each) { return each["guarded_se"].is_number(); }))
            prefix_ = "guarded";
        for (size_t k = 1; k < results.size(); ++k) best_ = loss(k) < loss(best_) ? k : best_;
    }

    size_t best() const { return best_; }
    size_t rank(size_t k) const { return results_[k]["rank"].integer(); }
    double loss(size_t k) const { return results_[k][prefix_ + "_loss_per_cell"].number(); }
    double loss_of_mean() const { return results_[0]["holdout_loss_of_mean"].number(); }
    double noise() const { return results_[best_][prefix_ + "_se"].number(); }

    // All ranks are judged on the same cells, so the error of a difference is far below that of either loss.
    bool is_as_good_as_the_best(size_t k) const {
        constexpr double negligible = 2e-3;
        // What fits leave of exact data follows their tolerance, not their rank.
        constexpr double exact = 1e-6;
        const Value::List& own = results_[k][prefix_ + "_parts"].list();
        const Value::List& least = results_[best_][prefix_ + "_parts"].list();
        const double gap = loss(k) - loss(best_);
        double squares = 0;
        for (size_t part = 0; part < own.size(); ++part)
            squares += std::pow(own[part].number() - least.at(part).number() - gap, 2);
        const auto parts = static_cast<double>(own.size());
        return gap <= std::max({std::sqrt(squares / parts / std::max(1.0, parts - 1)),
                                negligible * loss(best_), exact * loss_of_mean()});
    }

    // How many times more the step to this rank gains than all further ones, or than the noise. Below the
    // first rank, the first component is known to gain most, so a tenth of the mean gain stands in.
    double sharpness(size_t k) const {
        const double gain =
            k > 0 ? loss(k - 1) - loss(k) : (loss_of_mean() - loss(0)) / static_cast<double>(10 * rank(0));
        return rank(k) == 1 ? 0 : gain / std::max(loss(k) - loss(best_), noise());
    }

    // Far below the rank before it, and below the one after.
    bool is_a_dip(size_t k) const {
        constexpr double standard_errors = 3;
        return k == best_ && k > 0 && k + 1 < results_.size() && !is_as_good_as_the_best(k + 1) &&
               loss(k - 1) - loss(k) > standard_errors * noise();
    }

    std::string on_stability(size_t k) const {
        const Value::List all = results_[k]["stability"].as_list();
        const auto loose =
            std::ranges::count_if(all, [](const Value& each) { return each.number() < least_stability; });
        if (all.empty()) return "";
        return fmt::format(
            " At rank {}, restarts {}.", rank(k),
            loose == 0 ? "agree on every component" : "disagree on " + counted(loose, "component"));
    }

private:
    const Value::List& results_;
    std::string prefix_ = "holdout";
    size_t best_ = 0;
};

}  // namespace

Suggestion suggest_rank(const Value::List& results) {
    constexpr double elbow = 10;
    const HeldOutCurve curve(results);
    if (!(curve.loss(curve.best()) + curve.noise() < curve.loss_of_mean()))
        return {.reason =
                    "None of these ranks predicts the held-out cells clearly better than the mean of the "
                    "data does, as with pure noise."};
    size_t enough = 0;
    while (enough < curve.best() && !curve.is_as_good_as_the_best(enough)) ++enough;
    size_t bend = enough;
    while (bend > 0 && curve.sharpness(bend) < elbow) --bend;
    if (bend + 1 == enough && curve.is_a_dip(enough)) bend = enough;

    if (bend < enough && curve.sharpness(bend) >= elbow)
        return {curve.rank(bend),
                fmt::format("The held-out loss falls steeply to {:.4g} at rank {}, and all further "
                            "components together gain less than a tenth of that step. Smaller structure "
                            "remains: the loss is {:.4g} at rank {}.{}",
                            curve.loss(bend), curve.rank(bend), curve.loss(enough), curve.rank(enough),
                            curve.on_stability(bend))};
    if (enough + 1 == results.size())
        return {.reason = fmt::format(
                    "The held-out loss is still falling at rank {}, the highest that was tried. Try higher "
                    "ranks; if it only falls ever more slowly, the data has no natural number of components.",
                    curve.rank(enough))};
    return {curve.rank(enough),
            fmt::format("{}{}{}",
                        enough == curve.best()
                            ? fmt::format("Rank {} has the least held-out loss.", curve.rank(enough))
                            : fmt::format("Rank {} is the smallest whose held-out loss is within a standard "
                                          "error of the least, that of rank {}.",
                                          curve.rank(enough), curve.rank(curve.best())),
                        curve.on_stability(enough),
                        enough == 0 && curve.rank(0) > 1 ? " No lower rank was tried." : "")};
}

}  // namespace blockprox
