module blockprox.fit;

namespace blockprox {
namespace {

// Where values[k] stands in the whole array, in words.
template <class Real>
std::string position_of(const Input& input, const Tensor<Real>& tensor, size_t k) {
    Shape cell = tensor.cell_of(k);
    cell[0] += input.slab.value_or(Slab()).first;
    Names indices;
    for (size_t mode = 0; mode < cell.size(); ++mode) {
        const Names& names = input.names_of(mode);
        indices.push_back(std::to_string(cell[mode] + 1) +
                          (names.empty() ? "" : " (\"" + excerpt(names[cell[mode]]) + "\")"));
    }
    if (cell.size() == 2) return fmt::format("row {}, column {}", indices[0], indices[1]);
    return fmt::format("entry ({}), counting from 1,", join(indices, ", "));
}

void check_sizes(const Input& input) {
    const Shape shape = input.shape();
    if (shape.empty()) refuse("holds a lone number, not a matrix or a tensor");
    if (cell_count(shape) == 0) refuse("the array is empty: its shape is {}", format_shape(shape));
    if (input.names.size() > shape.size()) refuse("has names for {}", counted(input.names.size(), "mode"));
    for (size_t mode = 0; mode < shape.size(); ++mode)
        if (const size_t count = input.names_of(mode).size(); count != 0 && count != shape[mode])
            refuse("has {} for {} {}", counted(count, "name"), shape[mode],
                   index_noun(mode, shape.size(), true));
    if (!input.target.empty() && input.target.size() != shape[0])
        refuse("the target has {} for {}", counted(input.target.size(), "value"), counted(shape[0], "row"));
    const Shape own = std::visit([](const auto& tensor) { return tensor.shape; }, input.values);
    if (input.mask && (!input.mask->is_sparse() || input.mask->shape != own))
        refuse("the mask must be a sparse {} tensor", format_shape(own));
}

// The squares of the entries, and products with them, must stay in range.
void check_unit(double largest, Precision precision) {
    const double limit = precision == Precision::float32 ? 1e25 : 1e140;
    if (largest > 0 && (largest > limit || largest < 1 / limit))
        refuse(
            "the largest entry, {:.3g}, is outside the range from {:g} to {:g} that {} can factor; change "
            "the data's unit",
            largest, 1 / limit, limit, precision == Precision::float32 ? "float32" : "float64");
}

// `Given` is the type that the values come in.
template <class Given>
class Preparer {
public:
    Preparer(Input& input, Tensor<Given>& values, const Preparation& how, Names& notes)
        : input_(input),
          values_(values),
          how_(how),
          notes_(notes),
          shape_(input.shape()),
          masks_(how.missing == Preparation::Missing::mask || input.mask),
          missing_(Tensor<Given>::sparse(values.shape)),
          held_out_(missing_) {}

    void run(PreparedData& prepared, Precision precision) {
        if (input_.mask) mark_as_missing(values_, *input_.mask);
        check_values();
        at_place(input_.name, [&] {
            prepared.negatives = static_cast<size_t>(total(apply_transform()));
            hide_cells();
            const Census entries = census<Given>(values_.values);
            choose_storage(total(entries.nonzeros) / cell_count(shape_));
            check_unit(
                std::ranges::max(input_.ranks->gather(std::max({0.0, entries.greatest, -entries.least}))),
                precision);
        });
        precision == Precision::float32 ? finish<float>(prepared) : finish<double>(prepared);
    }

private:
    double total(size_t count) const { return input_.ranks->total(static_cast<double>(count)); }
    size_t first_slice() const { return input_.slab.value_or(Slab()).first; }

    void check_values() const {
        const Buffer<Given>& values = values_.values;
        if (std::isfinite(census<Given>(values).magnitude)) return;
        for (size_t k = 0; k < values.size(); ++k) {
            if (std::isinf(values[k]))
                refuse_at(input_.name, "{} holds {}, and only finite numbers can be factored",
                          position_of(input_, values_, k), values[k]);
            if (std::isnan(values[k]) && !masks_)
                refuse(
                    "{}; pass --missing mask, or set missing = \"mask\" under [data], to leave such cells "
                    "out of the fit",
                    input_.first_missing.empty()
                        ? fmt::format("{}: {} holds NaN", input_.name, position_of(input_, values_, k))
                        : input_.first_missing);
        }
    }

    // Returns the negative entries that are left.
    size_t apply_transform() {
        const size_t negatives = std::ranges::count_if(values_.values, [](Given value) { return value < 0; });
        if (negatives == 0 || how_.transform == Preparation::Transform::none) return negatives;
        values_.values.own();
        for (Given& value : values_.values)
            if (value < 0) value = how_.transform == Preparation::Transform::abs ? -value : 0;
        return 0;
    }

    void hide_cells() {
        if (how_.holdout > 0 && !input_.target.empty() && input_.holds_out_rows) {
            held_out_rows_ = hold_out_rows(input_.target.size(), how_.holdout, how_.holdout_seed);
        } else if (how_.holdout > 0) {
            held_out_ = hold_out_cells(values_, first_slice(), how_.holdout, how_.holdout_seed);
            if (total(census<Given>(held_out_.values).nonzeros) == 0)
                refuse("a holdout of {} hides no cell that is not zero, so there is no error to report on it",
                       how_.holdout);
        }
        if (masks_ || !held_out_.values.empty()) missing_ = take_missing(values_);
        if (masks_ && total(missing_.values.size() - held_out_.values.size()) == 0)
            notes_.push_back(fmt::format(
                "{}: no cell is missing, so nothing is masked{}", input_.name,
                values_.is_sparse() ? "; the cells that a sparse file does not list are zeros" : ""));
        if (total(missing_.values.size()) == cell_count(shape_)) refuse("every cell is missing");
    }

    void choose_storage(double density) {
        constexpr double sparse_pays_below = 0.1;
        const bool sparse = how_.storage == Preparation::Storage::automatic
                                ? values_.is_sparse() || density < sparse_pays_below
                                : how_.storage == Preparation::Storage::sparse;
        if (sparse != values_.is_sparse()) values_ = sparse ? values_.to_sparse() : values_.to_dense();
        values_.drop_zeros();
    }

    template <class Real>
    void finish(PreparedData& prepared) {
        Data<Real>& data = prepared.data.emplace<Data<Real>>(cast<Real>(std::move(values_)));
        data.shape = prepared.shape = shape_;
        data.first_slice = first_slice();
        data.ranks = input_.ranks;
        data.missing = cast<Real>(std::move(missing_));
        data.held_out = cast<Real>(std::move(held_out_));
        data.target = std::move(input_.target);
        data.held_out_rows = std::move(held_out_rows_);
        data.measure();
    }

    Input& input_;
    Tensor<Given>& values_;
    const Preparation& how_;
    Names& notes_;
    Shape shape_;
    bool masks_;
    Tensor<Given> missing_;
    Tensor<Given> held_out_;
    std::vector<size_t> held_out_rows_;
};

}  // namespace

void declare_precision(Options& options, Precision& precision) {
    options.add("precision", precision, {"float64", "float32"}, "The type of the data and the factors");
}

PreparedData::PreparedData(Input input, const Preparation& how, Precision precision, Names& notes) {
    at_place(input.name, [&] { check_sizes(input); });
    std::visit([&](auto& values) { Preparer(input, values, how, notes).run(*this, precision); },
               input.values);
    if (std::ranges::all_of(input.names, &Names::empty)) return;
    names = std::move(input.names);
    names.resize(shape.size());
}

}  // namespace blockprox
