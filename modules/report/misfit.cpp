// How well a run fits, in the terms that the users of its loss know.
module blockprox.report;

namespace blockprox {
namespace {

// A name of two letters is an abbreviation.
std::string title_of_loss(const Value& model) {
    const Value& loss = model["loss"].is(Value::Type::table) ? model["loss"]["plugin"] : model["loss"];
    std::string name = loss.is(Value::Type::text) ? replace_all(loss.text(), "_", " ") : "the";
    for (char& letter : name)
        if (name.size() == 2 && letter >= 'a' && letter <= 'z')
            letter = static_cast<char>(letter - 'a' + 'A');
    return name;
}

std::string describe_tuning(const Value& term) {
    const std::string where = fmt::format("on factor {}", term["factor"].integer());
    if (term["outcome"].text() == "given_up")
        return where +
               " was given up, since every weight that was tried raised the loss too much; this is the fit "
               "without it";
    Names weights;
    for (const Value& weight : term["weight"].as_list())
        weights.push_back(fmt::format("{:.4g}", weight.number()));
    const std::string chosen = fmt::format("{}, with the automatic weight{} {}", where,
                                           weights.size() > 1 ? "s" : "", join(weights, ", "));
    if (term["outcome"].text() != "settled") return chosen + "; the fit stopped before that had settled";
    return fmt::format("{}; the loss rose by {:.2f}%", chosen, 100 * term["rise"].number());
}

}  // namespace

std::vector<Names> describe_misfit(const StoredRun& run) {
    const auto has = [&](const char* key) { return !std::isnan(run.number(key)); };
    const auto number = [&](const char* key) { return fmt::format("{:.6g}", run.number(key)); };
    const auto whole = [&](const char* key) { return fmt::format("{:.0f}", run.number(key)); };
    const auto explained = [&](const char* key) {
        return fmt::format("{:.4g}% of the deviance explained", 100 * run.number(key));
    };
    const Value& model = run.result["options"]["model"];
    const bool is_squared = !has("divergence") && !has("loss") && !has("huber_loss");

    std::vector<Names> rows;
    if (has("divergence"))
        rows.push_back(
            {title_of_loss(model) + " divergence",
             fmt::format("{:.8g}; {}", run.number("divergence"), explained("deviance_explained"))});
    if (run.number("unexplained_counts") > 0)
        rows.push_back(
            {"unexplained", counted(static_cast<size_t>(run.number("unexplained_counts")), "count") +
                                " where the model is zero; a larger budget or rank would cover them"});
    if (has("huber_loss"))
        rows.push_back(
            {"Huber loss", fmt::format("{}; delta is {:.3g}, and {} lie beyond it", number("huber_loss"),
                                       run.number("huber_delta"),
                                       counted(static_cast<size_t>(run.number("outliers")), "cell"))});
    if (has("loss") && !has("huber_loss"))
        rows.push_back({title_of_loss(model) + " loss", fmt::format("{:.8g}", run.number("loss"))});
    for (const auto [part, key] :
         {std::pair("terms", "cost_of_terms"), std::pair("penalties", "cost_of_penalties")})
        if (has(key))
            rows.push_back({part, fmt::format("{}, in a J of {:.8g}", number(key), run.number("objective"))});
    for (const Value& term : run.result["tuned_terms"].as_list())
        rows.push_back({term["plugin"].text(), describe_tuning(term)});
    if (has("q"))
        rows.push_back(
            {"Q", run.number("q_expected") > 0
                      ? fmt::format("{}; {:.3g} times the expected {}", number("q"),
                                    run.number("q") / run.number("q_expected"), whole("q_expected"))
                      : number("q") + "; the factors have more entries than the data"});
    if (run.result["relative_error"].exists())
        rows.push_back({"relative error", number("relative_error")});
    else if (has("objective"))
        rows.push_back({"J", number("objective")});
    if (has("holdout_loss_per_cell") && (!is_squared || has("q"))) {
        // Q is twice the loss.
        const double unit = is_squared ? 2 : 1;
        rows.push_back(
            {is_squared          ? "holdout Q"
             : has("divergence") ? "holdout divergence"
                                 : "holdout loss",
             fmt::format("{:.6g} a cell, against {:.6g} where fitted{}",
                         unit * run.number("holdout_loss_per_cell"), unit * run.number("loss_per_cell"),
                         has("divergence") ? "; " + explained("holdout_deviance_explained") : "")});
    }
    if (has("holdout_error")) rows.push_back({"holdout error", number("holdout_error")});
    if (has("nmi"))
        rows.push_back({"clusters", fmt::format("against the groups: accuracy {:.4f}, NMI {:.4f}, ARI {:.4f}",
                                                run.number("accuracy_of_clusters"), run.number("nmi"),
                                                run.number("ari"))});
    if (has("factor_match_score"))
        rows.push_back({"factor match", fmt::format("{:.4f}", run.number("factor_match_score"))});
    if (has("ridge"))
        rows.push_back(
            {"ridge", fmt::format("{:.3g}{}", run.number("ridge"),
                                  model["ridge"].is_number() ? "" : " (auto; --ridge 0 turns it off)")});
    return rows;
}

}  // namespace blockprox
