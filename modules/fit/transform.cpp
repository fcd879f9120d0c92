module blockprox.fit;

namespace blockprox {
namespace {

const Names& names_of(const Fit& fitted, size_t mode) {
    static const Names none;
    return mode < fitted.names.size() ? fitted.names[mode] : none;
}

// From 0, for a mode that is the fit's, to 2, for one that cannot be. Some of the fitted rows, or all of them
// and more, are new data too. But a length that happens to agree says less than names that mostly do.
double novelty_of(size_t mode, const Fit& fitted, const Input& input) {
    const auto [least, most] = std::minmax({fitted.shape[mode], input.shape()[mode]});
    if (names_of(fitted, mode).empty() || input.names_of(mode).empty())
        return least != most ? 2 : mode == 0 ? 1 : 0;
    const size_t shared = shared_names(input.names_of(mode), names_of(fitted, mode));
    return (2 * shared < least ? 2 : 1) - static_cast<double>(shared) / static_cast<double>(most);
}

void check_is_not_transposed(const Fit& fitted, const Input& input) {
    const auto shared = [&](size_t mode, size_t fitted_mode) {
        return shared_names(input.names_of(mode), names_of(fitted, fitted_mode));
    };
    if (shared(1, 1) == 0 && shared(0, 0) == 0 &&
        (2 * shared(0, 1) > fitted.shape[1] || 2 * shared(1, 0) > fitted.shape[0]))
        refuse_at(input.name, "has the fit's rows as its columns, or the reverse; pass --transpose");
}

void align(Input& input, size_t mode, const Fit& fitted, Names& notes) {
    const Names& wanted = names_of(fitted, mode);
    const NameMatch match{input.name, index_noun(mode, input.shape().size(), true), "the fit",
                          input.names_are_keys, NameMatch::unless_by_position(input.by_position)};
    const auto order = match.order(input.names_of(mode), wanted, notes);
    if (!order) return;
    input.take(mode, *order);
    input.names[mode] = wanted;
}

// Brings every mode but the new one, which it returns, into the fit's order.
size_t match_to_fit(const Fit& fitted, Input& input, std::optional<size_t> asked, Names& notes) {
    const Shape given = input.shape();
    const auto refuse_shape = [&](std::string_view rule) {
        refuse("the data is {} and the fitted data was {}: {}", format_shape(given),
               format_shape(fitted.shape), rule);
    };
    if (given.size() != fitted.shape.size()) refuse_shape("they must have the same number of modes");
    if (asked > given.size()) refuse("--mode: the data has only {}", counted(given.size(), "mode"));
    if (given.size() == 2) check_is_not_transposed(fitted, input);
    std::vector<double> novelties(given.size());
    for (size_t mode = 0; mode < given.size(); ++mode) novelties[mode] = novelty_of(mode, fitted, input);
    const size_t changed = asked ? *asked - 1 : std::ranges::max_element(novelties) - novelties.begin();
    for (size_t mode = 0; mode < given.size(); ++mode) {
        if (mode == changed) continue;
        // Only their names say that these are not the new ones.
        const bool could_be_new = !asked && novelties[mode] > 0 && given[changed] == fitted.shape[changed];
        const std::string advice = fmt::format("if its {} are the new ones, pass --mode {}",
                                               index_noun(mode, given.size(), true), mode + 1);
        const size_t noted = notes.size();
        try {
            align(input, mode, fitted, notes);
        } catch (const InputError& error) {
            refuse("{}{}", error.what(), could_be_new ? "; " + advice : "");
        }
        if (could_be_new && notes.size() > noted) notes.back() += "; " + advice;
        if (input.shape()[mode] != fitted.shape[mode])
            refuse_shape(fmt::format("they may differ in mode {} alone", changed + 1));
    }
    return changed;
}

// Leaves out the columns that --most-variable did.
void keep_fitted_columns(const Fit& fitted, Input& input) {
    const Value& scaling = fitted.findings["scaling"];
    const size_t last = fitted.shape.size() - 1;
    if (!scaling["kept"].exists() || input.shape().size() != last + 1) return;
    Names unheard;
    if (!names_of(fitted, last).empty() && !input.names_of(last).empty() && !input.by_position) {
        const Shape kept = scaling["kept"].as_sizes();
        const Names &own = input.names_of(last), &wanted = names_of(fitted, last);
        // Names may repeat, so the places come first.
        const auto name_at = [&](size_t j) { return j < own.size() ? own[j] : ""; };
        if (std::ranges::equal(kept, wanted, {}, name_at))
            input.take(last, kept);
        else if (2 * shared_names(own, wanted) > wanted.size())
            align(input, last, fitted, unheard);
    } else if (scaling["of"].number() == static_cast<double>(input.shape()[last])) {
        input.take(last, scaling["kept"].as_sizes());
    }
}

// The weights along the new mode were for the fitted data alone.
Value scaling_for(const Fit& fitted, size_t mode) {
    Value scaling = fitted.findings["scaling"];
    if (!scaling.exists() && (!fitted.data.scale.empty() || fitted.data.most_variable))
        refuse("this result does not hold its scaling; make it with {}",
               InputError::worded("blockprox fit", "blockprox.fit"));
    if (scaling.exists() && mode == 0) scaling.take("row_weights");
    for (const char* key : {"of", "kept", "weights"})
        if (scaling.exists() && mode + 1 == fitted.shape.size()) scaling.take(key);
    return scaling;
}

// With the weights that the fit ended at. One on another factor adds a ridge if it is scale-free, and else a
// constant.
std::vector<losses::OnBlock> terms_for_new_block(const Fit& fitted, size_t block, bool independent,
                                                 const auto& as_fitted, const Catalog& plugins,
                                                 Names& notes) {
    std::vector<losses::OnBlock> kept;
    const Value::List tuned = fitted.figures["tuned_terms"].as_list();
    size_t next_tuned = 0;
    bool has_left_out = false;
    for (losses::OnBlock term : fitted.recipe.terms) {
        term.choice = as_fitted(term.choice);
        std::unique_ptr<losses::AnyTerm<double>> made;
        try {
            made = plugins.make<losses::AnyTerm, double>(Kind::term, term.choice);
        } catch (const InputError&) {
            has_left_out = true;
            continue;
        }
        const losses::TermTraits traits = made->traits();
        if (traits.is_automatic && next_tuned < tuned.size())
            term.choice.options.at("weight") = tuned[next_tuned++]["weight"];
        if (traits.serves_new_data && (!independent || term.block != block))
            kept.push_back(std::move(term));
        else
            has_left_out |= term.block == block || !traits.is_scale_invariant;
    }
    if (has_left_out)
        notes.push_back(fmt::format("{} left out, since they are on the factors of the fitted data",
                                    kept.empty() ? "the fit's terms are" : "some of the fit's terms are"));
    return kept;
}

// The fit's prox, with a budget for the whole block scaled to the new size.
Choice prox_for_new_block(Choice prox, const Matrix<double>& fitted, size_t size, const Catalog& plugins) {
    const size_t fitted_size = fitted.size();
    const ProxTraits traits =
        plugins.make<AnyProx, double>(Kind::prox, prox)->prepare({fitted.rows(), fitted.cols()});
    if (traits.fixed) return plugins.shipped("nonnegative");
    if (traits.entrywise && traits.budget != no_budget && prox.options["count"].exists())
        prox.options.at("count") = static_cast<size_t>(std::ceil(
            prox.options["count"].number() * static_cast<double>(size) / static_cast<double>(fitted_size)));
    return prox;
}

// For a fit that did not store it: under the squared loss, the least worth of an entry in use.
double price_from_factors(const Fit& fitted, size_t mode, size_t block, size_t budget,
                          const Catalog& plugins) {
    const ModeFactors<double> factors(fitted.recipe.model.plugin.text(), fitted.factors);
    const Value& loss = fitted.recipe.model.options["loss"];
    if (factors.views().size() != fitted.factors.size() || fitted.has_weights ||
        (loss.exists() && !has_squared_loss({.loss = Choice::from(loss)}, plugins)))
        refuse("--independent: this result does not hold the price of its budget; make it with {}",
               InputError::worded("blockprox fit", "blockprox.fit"));
    if (budget == 0 || census(fitted.factors[block]).nonzeros < budget) return 0;
    Matrix<double> worths;
    assign(worths, factors.views()[mode]);
    for (size_t other = 0; other < factors.views().size(); ++other) {
        if (other == mode) continue;
        Matrix<double> products;
        gram(products, factors.views()[other]);
        std::vector<double> norms(products.rows());
        for (size_t k = 0; k < norms.size(); ++k) norms[k] = std::sqrt(products(k, k));
        scale(worths, Axis::columns, norms.data());
    }
    return std::pow(kth_largest<double>(worths.values(), budget), 2) / 2;
}

// A budget that the rows share becomes a price for each entry.
Choice independent_prox(const Choice& prox, const Fit& fitted, size_t mode, Bond::End end,
                        const Catalog& plugins) {
    const Matrix<double>& factor = fitted.factors[end.block];
    const ProxTraits traits =
        plugins.make<AnyProx, double>(Kind::prox, prox)->prepare({factor.rows(), factor.cols()});
    if (traits.fixed) return plugins.shipped("nonnegative");
    if (traits.budget == no_budget || traits.lines == end.axis) return prox;
    if (!traits.scale_invariant)
        refuse(
            "--independent: the budget of prox \"{}\" is joined to bounds or a penalty, which a price cannot "
            "stand for",
            prox.plugin.text());
    const Value::List prices = fitted.findings["prices"].as_list();
    const bool is_stored = end.block < prices.size() && prices[end.block].is_number() &&
                           std::isfinite(prices[end.block].number());
    const double price = traits.budget >= factor.size() ? 0
                         : is_stored                    ? prices[end.block].number()
                                     : price_from_factors(fitted, mode, end.block, traits.budget, plugins);
    return plugins.shipped({"l0_penalty", {{"weight", price}, {"nonnegative", traits.nonnegative}}});
}

}  // namespace

void TransformOptions::declare(Options& options) {
    options.add("mode", mode, at_least(1).at_most(max_order),
                "The mode that is new: 1 for rows, 2 for columns, ...; by default, the one whose names or "
                "size differ, else 1");
    options.add(
        "independent", independent,
        "Solves each row on its own; a budget that rows share becomes the price at which the fit ended");
    declare_threads(options, threads);
    Preparation::Room::declare(options, memory);
}

void TransformPlan::match_all(const Fit& fitted, Input& input, Names& notes) {
    keep_fitted_columns(fitted, input);
    if (input.shape().size() == fitted.shape.size())
        for (size_t mode = 0; mode < fitted.shape.size(); ++mode) align(input, mode, fitted, notes);
    if (input.shape() != fitted.shape)
        refuse_at(input.name, "is {}, and the fitted data was {}", format_shape(input.shape()),
                  format_shape(fitted.shape));
    input.scaling = scaling_for(fitted, max_order);
}

TransformPlan::TransformPlan(const Fit& fitted, Input& input, const TransformOptions& options,
                             const Catalog& plugins, Names& notes) {
    check_members(options, "transform");
    if (fitted.factors.empty())
        refuse("the fit has no factors, since its status is {}", name_of(fitted.status));
    if (options.mode != fitted.shape.size()) keep_fitted_columns(fitted, input);
    mode = match_to_fit(fitted, input, options.mode, notes);
    input.scaling = scaling_for(fitted, mode);
    data = options.data.value_or(
        Preparation{.transform = fitted.data.transform, .missing = fitted.data.missing});
    if (!options.data && data.missing == Preparation::Missing::mask && !input.has_nan())
        data.missing = Preparation::Missing::error;
    if (fitted.has_weights && !input.weights && fitted.data.scale.empty())
        notes.push_back(input.name + ": has no weights or uncertainties, though the fitted data had");
    check_members(data, "transform");
    data.room = {options.memory, true};

    // Only a fit has findings, and its plugins are blockprox's own wherever that has one of the name.
    const auto as_fitted = [&](const Choice& choice) {
        return fitted.findings.keys().empty() ? choice : plugins.shipped(choice);
    };
    const Choice model = as_fitted(fitted.recipe.model);
    const Layout layout = plugins.make<AnyModel, double>(Kind::model, model)->layout(input.shape());
    if (!layout.reconstructs) refuse("model \"{}\" has no coefficients for new data", model.plugin.text());
    const std::optional<Bond::End> end = locate_mode(plugins, model, input.shape(), mode);
    if (!end) refuse("model \"{}\" has no block for mode {}", model.plugin.text(), mode + 1);
    block = end->block;

    recipe = {.model = settled_model(model, fitted.figures, plugins),
              .proxes = std::vector<Choice>(layout.blocks.size(), plugins.shipped("fixed")),
              .solver = plugins.shipped("abpl_hals"),
              .stop = default_stop(),
              .examination = Examination{input.image_shape}};
    recipe.stop.objective_change = 1e-6;
    recipe.terms = terms_for_new_block(fitted, block, options.independent, as_fitted, plugins, notes);
    const BlockShape shape = layout.blocks[block];
    const size_t fitted_size = fitted.factors[block].size();
    const std::vector<Choice>& proxes = fitted.recipe.proxes;
    const Choice prox = as_fitted(proxes[proxes.size() == 1 ? 0 : block]);
    recipe.proxes[block] = options.independent
                               ? independent_prox(prox, fitted, mode, *end, plugins)
                               : prox_for_new_block(prox, fitted.factors[block], shape.size(), plugins);
    const auto projection = plugins.make<AnyProx, double>(Kind::prox, recipe.proxes[block]);
    projection->set_axis_of_components(layout.components_of(block));
    const ProxTraits traits = projection->prepare(shape);
    if (options.independent && traits.line_total && traits.lines == end->axis) {
        recipe.stop.objective_change = 1e-12;
    } else if (options.independent) {
        recipe.solver = plugins.shipped("anls");
        recipe.solver.plugin.set_place("--independent");
    }

    // From the fitted coefficients, J can only fall below the fit's. They mean nothing for data of another
    // size.
    for (const Matrix<double>& factor : fitted.factors) recipe.given_start.push_back(cast<double>(factor));
    if (shape.size() == fitted_size && !options.independent) return;
    recipe.given_start[block] = Matrix<double>(shape.rows, shape.cols);
    projection->apply(recipe.given_start[block], 0);
}

}  // namespace blockprox
