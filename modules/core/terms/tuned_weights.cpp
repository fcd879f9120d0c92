// The weights of the terms that choose their own.
module blockprox.core;

namespace blockprox::losses {

template <class Real>
void Terms<Real>::note_new_weight(Term& term) {
    Options options;
    term.plugin->declare(options);
    term.plugin->settings.at("weight") = options.resolved()["weight"];
    term.gradient.forget();
    term.costs.forget();
    ++version_;
}

template <class Real>
void Terms<Real>::set_weight(Term& term, const Value& weight) {
    Options options;
    term.plugin->declare(options);
    options.apply(Value::table({{"weight", weight}}), "a term");
    note_new_weight(term);
}

template <class Real>
Tuning Terms<Real>::tune(size_t t, const Point<Real>& x, AtRest<Real> rest) {
    Term& term = terms_[t];
    find_scales(term, x, term.block);
    rest.scales = scales_;
    const Tuning outcome = term.plugin->tune(seen(term.block, x[term.block]), rest);
    ++tunings_;
    note_new_weight(term);
    if (outcome == Tuning::given_up) set_weight(term, 0.0);
    term.record.at("outcome") = std::array{"unsettled", "settled", "given_up"}[static_cast<size_t>(outcome)];
    term.record.at("rise") =
        outcome != Tuning::given_up && rest.plain_loss > 0 ? rest.loss / rest.plain_loss - 1 : 0.0;
    return outcome;
}

template <class Real>
void Terms<Real>::forget_weights() {
    for (Term& term : terms_) {
        if (!term.record.exists() || tunings_ == 0) continue;
        set_weight(term, term.untuned["weight"]);
        term.record = Value::table({{"outcome", "unsettled"}});
    }
    tunings_ = 0;
}

template <class Real>
void Terms<Real>::reorder_weights(std::span<const size_t> order) {
    for (Term& term : terms_) {
        const Value::List weights = term.plugin->settings["weight"].as_list();
        if (!term.record.exists() || weights.size() != order.size()) continue;
        Value::List moved;
        for (const size_t k : order) moved.push_back(weights[k]);
        set_weight(term, moved);
    }
}

template <class Real>
Value::List Terms<Real>::tuned() const {
    Value::List all;
    for (const Term& term : terms_) {
        if (!term.record.exists()) continue;
        const Value& settings = term.plugin->settings;
        const bool is_set = !settings["weight"].is(Value::Type::text);
        all.push_back(Value::table({{"plugin", settings["plugin"]},
                                    {"factor", term.block + 1},
                                    {"weight", is_set ? settings["weight"] : 0.0}}));
        all.back().merge(term.record);
    }
    return all;
}

#define INSTANTIATE(Real)                                                        \
    template Tuning Terms<Real>::tune(size_t, const Point<Real>&, AtRest<Real>); \
    template void Terms<Real>::forget_weights();                                 \
    template void Terms<Real>::reorder_weights(std::span<const size_t>);         \
    template Value::List Terms<Real>::tuned() const;
INSTANTIATE(float)
INSTANTIATE(double)

}  // namespace blockprox::losses
