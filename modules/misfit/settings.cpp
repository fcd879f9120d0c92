// The options of a loss, and the data that it can judge.
module blockprox.misfit;

namespace blockprox::losses {
namespace {

template <class Real>
void check_values(const Range& allowed, const std::string& name, const Data<Real>& data) {
    const auto refuse_cell = [&](const Shape& cell, Real value) {
        const std::string place = data.place_of(cell);
        if (value < 0 && allowed.low == 0)
            refuse_at(
                data.name,
                "{} holds {}, and the loss \"{}\" is for data that is not negative; {} removes such entries",
                place, value, name,
                InputError::worded("--clip or --abs, or transform under [data],",
                                   "--transform clip or --transform abs"));
        if (value == 0)
            refuse_at(
                data.name,
                "{} holds 0, where the loss \"{}\" is infinite; add a small floor to the data, leave such "
                "cells out, or use \"kl\"",
                place, name);
        refuse_at(data.name, "{} holds {}, and the loss \"{}\" is for data that is {}", place, value, name,
                  allowed.to_string());
    };
    const auto check = [&](const Tensor<Real>& cells, bool zeros_count) {
        if (const Census entries = cells.census_of_entries();
            allowed.contains(entries.least) && allowed.contains(entries.greatest))
            return;
        cells.for_each_slab([&](const Tensor<Real>& part, size_t first_row) {
            const RowChunk<Real> chunk(data, part, first_row, 0, part.values.size());
            for (size_t k = 0; k < chunk.values.size(); ++k)
                if (const Real value = chunk.values[k];
                    (value != 0 || zeros_count) && !allowed.contains(value))
                    refuse_cell(chunk.cell_of(k), value);
        });
    };
    // A stored zero may stand for a missing cell.
    check(data.values, data.only_listed);
    if (!allowed.contains(0) && !data.only_listed)
        if (const std::optional<Shape> cell = DataView(data).first_zero()) refuse_cell(*cell, 0);
    check(data.held_out, true);
}

}  // namespace

void declare_huber_delta(Options& options, Value& delta) {
    options.add(
        "huber_delta", delta, above(0),
        "The residual past which huber grows only linearly; auto is 1.345 robust standard deviations");
}

void Settings::declare(Options& options) {
    catalog = options.catalog;
    kind.declare(options);
    options.add("ridge", ridge, at_least(0),
                "Adds half this times the factors' sum of squares; auto follows the residual");
    declare_huber_delta(options, huber_delta);
    options.add(
        "floor", floor, above(0),
        "What a loss that needs a positive model adds to it; by default 1e-9 of the mean entry, or less");
    options.add("relative_ridge", relative_ridge, at_least(0),
                "In place of ridge: one that follows the weights and the scale of each row, as auto does");
}

template <class Real>
std::unique_ptr<AnyLoss<Real>> Settings::make_loss() const {
    const Catalog& plugins = kind.catalog_among(catalog);
    Choice loss = kind.choice_among(plugins);
    if (!is_auto(huber_delta)) {
        if (!plugins.options_of(blockprox::Kind::loss, loss).has("delta"))
            refuse("huber_delta is for the loss \"huber\" alone");
        loss.options.at("delta") = huber_delta;
    }
    return plugins.make<AnyLoss, Real>(blockprox::Kind::loss, loss);
}

template <class Real>
void Settings::adjust_layout(Layout& layout, const Data<Real>& data) const {
    constexpr double most_cells_to_visit = 4e9;
    const Traits loss = make_loss<Real>()->traits();
    const std::string name = kind.choice().plugin.text();
    if (floor && !loss.positive)
        refuse(
            "floor is for a loss that needs a positive model, such as \"kl\" and \"is\", and \"{}\" does not",
            name);
    if (std::isfinite(loss.data.low) || std::isfinite(loss.data.high)) check_values(loss.data, name, data);
    if (loss.form == Form::general &&
        data.observed_cells > std::max(most_cells_to_visit, data.stored_entries))
        refuse(
            "the loss \"{}\" visits every observed cell, zeros too, and the data has {:.3g}; \"squared\" and "
            "\"kl\" visit only the nonzeros",
            name, data.observed_cells);
    if (loss.positive) layout.domain = at_least(0);
    layout.accepts_groups = true;
    if (data.hidden_groups) layout.has_batches = false;
    layout.has_rows = has_row_problems(loss, *this, data);
    layout.rows_cost_a_visit = loss.form == Form::poisson;
    if (layout.has_rows)
        layout.row_method =
            loss.form == Form::poisson ? Layout::RowMethod::newton_steps : Layout::RowMethod::quadratic_model;
    layout.has_ridge = has_ridge(*this);
    layout.has_squared_error = layout.has_rows || layout.has_ridge || !layout.reconstructs;
    if (!has_quadratic_form(loss, data)) layout.quadratic = layout.has_lipschitz = layout.has_batches = false;
}

template std::unique_ptr<AnyLoss<float>> Settings::make_loss() const;
template std::unique_ptr<AnyLoss<double>> Settings::make_loss() const;
template void Settings::adjust_layout(Layout&, const Data<float>&) const;
template void Settings::adjust_layout(Layout&, const Data<double>&) const;

}  // namespace blockprox::losses
