// The options of a loss, and the data that it can judge.
module blockprox.core;

namespace blockprox::losses {
namespace {

template <class Real>
void refuse_first(const Data<Real>& data, const Tensor<Real>& cells, const auto& is_wrong,
                  std::string_view why) {
    for (size_t k = 0; k < cells.values.size(); ++k)
        if (is_wrong(cells.values[k]))
            refuse_at(data.name, "{} holds {}, {}", data.place_of(cells.cell_of(k)), cells.values[k], why);
}

template <class Real>
bool is_held_out(const Data<Real>& data, size_t offset) {
    bool is_listed = false;
    visit_offsets(data.held_out, offset, offset + 1, [&](size_t, Real) { is_listed = true; });
    return is_listed;
}

// The first cell of this rank that is zero, and is observed or hidden by its groups.
template <class Real>
std::optional<Shape> first_zero(const Data<Real>& data) {
    const Tensor<Real>& values = data.values;
    const Tensor<Real> grid{values.shape};
    for (size_t offset = 0, stored = 0, missing = 0; static_cast<double>(offset) < cell_count(values.shape);
         ++offset) {
        const bool is_stored =
            !values.is_sparse() || (stored < values.values.size() && values.offset_of(stored) == offset);
        const Real value = is_stored ? values.values[stored++] : 0;
        const bool is_missing =
            missing < data.missing.values.size() && data.missing.offset_of(missing) == offset;
        missing += is_missing ? 1 : 0;
        if (value != 0 || is_missing) continue;
        Shape cell = grid.cell_of(offset);
        if (data.hidden_groups && data.hidden_groups->hides(cell, data.first_slice) &&
            is_held_out(data, offset))
            continue;
        if (!data.weighted_mode || data.weights[cell[*data.weighted_mode]] > 0) return cell;
    }
    return std::nullopt;
}

template <class Real>
void check_values(Kind kind, const Data<Real>& data) {
    const std::string& name = kind_names()[static_cast<size_t>(kind)];
    for (const Tensor<Real>* cells : {&data.values, &data.held_out})
        refuse_first(
            data, *cells, [](Real value) { return value < 0; },
            fmt::format("and the loss \"{}\" is for data that is not negative; --clip or --abs, or "
                        "transform under [data], removes such entries",
                        name));
    if (kind != Kind::is) return;
    constexpr std::string_view why =
        "where the loss \"is\" is infinite; add a small floor to the data, leave such cells out, or use "
        "\"kl\"";
    const auto is_zero = [](Real value) { return value == 0; };
    if (data.only_listed)
        refuse_first(data, data.values, is_zero, why);
    else if (const std::optional<Shape> cell = first_zero(data))
        refuse_at(data.name, "{} holds 0, {}", data.place_of(*cell), why);
    refuse_first(data, data.held_out, is_zero, why);
}

}  // namespace

const Names& kind_names() {
    static const Names names{"squared", "kl", "is", "huber"};
    return names;
}

void declare_kind(Options& options, Kind& kind) {
    options.add(
        "loss", kind, kind_names(),
        "How misfit counts; kl is for counts, is for power spectra, and huber for data with outliers");
}

void declare_huber_delta(Options& options, Value& delta) {
    options.add(
        "huber_delta", delta, above(0),
        "The residual past which huber grows only linearly; auto is 1.345 robust standard deviations");
}

void Settings::declare(Options& options) {
    declare_kind(options, kind);
    options.add("ridge", ridge, at_least(0),
                "Adds half this times the factors' sum of squares; auto follows the residual");
    declare_huber_delta(options, huber_delta);
    options.add("floor", floor, above(0),
                "What kl and is add to the model; by default 1e-9 of the mean entry, or less under is");
    options.add("relative_ridge", relative_ridge, at_least(0),
                "In place of ridge: one that follows the weights and the scale of each row, as auto does");
}

template <class Real>
void Settings::adjust_layout(Layout& layout, const Data<Real>& data) const {
    constexpr double most_cells_to_visit = 4e9;
    if (kind != Kind::huber && !is_auto(huber_delta)) refuse("huber_delta is for the loss \"huber\" alone");
    if (floor && kind != Kind::kl && kind != Kind::is)
        refuse("floor is for the losses \"kl\" and \"is\" alone");
    if (kind == Kind::huber && data.observed_cells > std::max(most_cells_to_visit, data.stored_entries))
        refuse(
            "the loss \"huber\" visits every observed cell, zeros too, and the data has {:.3g}; \"squared\" "
            "and "
            "\"kl\" visit only the nonzeros",
            data.observed_cells);
    if (kind == Kind::kl || kind == Kind::is) {
        check_values(kind, data);
        layout.domain = at_least(0);
    }
    layout.accepts_groups = true;
    if (data.hidden_groups) layout.has_batches = false;
    layout.has_rows = has_row_problems(*this, data);
    layout.rows_cost_a_visit = kind == Kind::kl;
    layout.has_ridge = has_ridge(*this);
    layout.has_squared_error = layout.has_rows || layout.has_ridge;
    if (!has_quadratic_form(*this, data))
        layout.quadratic = layout.has_lipschitz = layout.has_batches = false;
}

template void Settings::adjust_layout(Layout&, const Data<float>&) const;
template void Settings::adjust_layout(Layout&, const Data<double>&) const;

}  // namespace blockprox::losses
