module blockprox.fit;

namespace blockprox {
namespace {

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
    const Input::Truth& truth = input.truth;
    if (!truth.groups.empty() &&
        (truth.grouped_mode >= shape.size() || truth.groups.size() != shape[truth.grouped_mode]))
        refuse("has groups for {}, and is {}", counted(truth.groups.size(), "sample"), format_shape(shape));
    const auto suits = [](const Matrix<double>& factor, size_t length) {
        return factor.size() == 0 || factor.rows() == length;
    };
    if (!truth.factors.empty() && !std::ranges::equal(truth.factors, shape, suits))
        refuse("is {}, and its true factors have other lengths", format_shape(shape));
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

// Sums of squares of larger or smaller numbers come too near the ends of float32's range.
bool suits_float32(double largest) { return largest == 0 || (largest >= 1e-12 && largest <= 1e12); }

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
          masks_(how.missing != Preparation::Missing::error || input.mask),
          only_listed_(how.missing == Preparation::Missing::unlisted && values.is_sparse()),
          has_own_weights_(input.weights.has_value()),
          missing_(Tensor<Given>::sparse(values.shape)),
          held_out_(missing_) {}

    void run(PreparedData& prepared, Precision precision) {
        prepared.is_packed = pack();
        if (input_.basis) basis_ = align_basis(input_, prepared.component_names, notes_);
        if (input_.mask) mark_as_missing(values_, *input_.mask);
        check_values();
        if (input_.weights)
            weightless_ =
                static_cast<size_t>(total(settle_weights(input_, values_, only_listed_, precision)));
        if (weightless_ > 0)
            notes_.push_back(
                fmt::format("{}: left out {} of weight zero", input_.name, counted(weightless_, "cell")));
        apply_transform();
        scale(prepared, precision);
        double largest = 0;
        at_place(input_.name, [&] {
            const bool keeps_signs = how_.transform == Preparation::Transform::none;
            prepared.negatives = keeps_signs ? static_cast<size_t>(total(count_negatives(values_))) : 0;
            hold_out();
            only_listed_ ? drop_unknown_entries() : list_missing_cells();
            const Census entries = values_.census_of_entries();
            choose_storage(total(entries.nonzeros) / cell_count(shape_));
            largest = greatest_of({entries.greatest, -entries.least});
            check_unit(largest, precision);
        });
        const bool is_single = precision == Precision::float32 && can_be_single(largest);
        is_single ? finish<float>(prepared) : finish<double>(prepared);
    }

private:
    double total(size_t count) const { return input_.ranks->total(static_cast<double>(count)); }
    size_t first_slice() const { return input_.slab.value_or(Slab()).first; }

    // Over all ranks, and at least 0.
    double greatest_of(std::initializer_list<double> own) const {
        return std::max(0.0, std::ranges::max(input_.ranks->gather(std::max(own))));
    }

    bool can_be_single(double largest) const {
        const double root_of_weight =
            input_.weights ? std::sqrt(greatest_of({census<double>(input_.weights->values.values).greatest}))
                           : 1;
        if (suits_float32(largest) && suits_float32(root_of_weight) &&
            suits_float32(largest * root_of_weight))
            return true;
        notes_.push_back(
            fmt::format("{}: was fitted in float64, since float32 cannot hold sums of its {}squares",
                        input_.name, input_.weights ? "weighted " : ""));
        return false;
    }

    // A dense array that is in memory already is read where it lies, unless packing is asked for.
    bool pack() {
        const auto rule = how_.room.packing(how_.packed);
        if (!rule || (input_.weights && !input_.weights->mode)) {
            if (rule && rule->always)
                refuse(
                    "{}: a weight for each cell keeps all of the data in memory, so it cannot be packed, nor "
                    "kept within {}",
                    input_.name, InputError::worded("--memory", "memory"));
            if (values_.packed) values_ = values_.slab(0, values_.shape[0]);
            return false;
        }
        const bool wants_it = (values_.is_sparse() || rule->always) &&
                              rule->applies_to(values_.shape, values_.is_sparse(),
                                               static_cast<double>(values_.stored_entries()));
        if (total(values_.packed || wants_it ? 1 : 0) == 0) return false;
        if (!values_.packed && values_.shape[0] > 0)
            values_ = Tensor<Given>::of(Tensor<Given>::Packed::of(values_, rule->allowance));
        return true;
    }

    void check_values() const {
        if (std::isfinite(values_.census_of_entries().magnitude)) return;
        values_.for_each_slab([&](const Tensor<Given>& slab, size_t first) {
            const auto place_of = [&](size_t k) {
                Shape cell = slab.cell_of(k);
                cell[0] += first;
                return input_.place_of(cell);
            };
            for (size_t k = 0; k < slab.values.size(); ++k) {
                if (std::isinf(slab.values[k]))
                    refuse_at(input_.name, "{} holds {}, and only finite numbers can be factored",
                              place_of(k), slab.values[k]);
                if (std::isnan(slab.values[k]) && !masks_)
                    refuse("{}; pass --missing mask{} to leave such cells out of the fit",
                           input_.first_missing.empty()
                               ? fmt::format("{}: {} holds NaN", input_.name, place_of(k))
                               : input_.first_missing,
                           InputError::worded(", or set missing = \"mask\" under [data],", ""));
            }
        });
    }

    void apply_transform() {
        if (how_.transform == Preparation::Transform::none || count_negatives(values_) == 0) return;
        values_.change_each_slab([&](Tensor<Given>& slab, size_t) {
            slab.values.own();
            for (Given& value : slab.values)
                if (value < 0) value = how_.transform == Preparation::Transform::abs ? -value : 0;
        });
    }

    void scale(PreparedData& prepared, Precision precision) {
        prepared.scaling = scaling_.emplace(input_, how_, only_listed_, notes_).record;
        if (input_.weights && !has_own_weights_) settle_weights(input_, values_, only_listed_, precision);
        shape_ = input_.shape();
        missing_ = held_out_ = Tensor<Given>::sparse(values_.shape);
    }

    void hold_out() {
        if (how_.holdout > 0 && !input_.target.empty() && input_.holds_out_rows) {
            held_out_rows_ = hold_out_rows(input_.target.size(), how_.holdout, how_.holdout_seed);
        } else if (how_.holdout > 0) {
            const HoldoutRule rule(how_, shape_, first_slice());
            // Beside other gaps, or weights other than a scale's, the hidden cells have to be listed.
            if (rule.groups && !only_listed_ && !has_own_weights_ && total(input_.has_nan() ? 1 : 0) == 0)
                hidden_groups_ = rule.groups;
            held_out_ = hidden_groups_ ? hold_out_groups(values_, rule)
                        : only_listed_ ? hold_out_entries(values_, rule)
                                       : hold_out_cells(values_, rule);
            if (total(held_out_.census_of_entries().nonzeros) == 0)
                refuse("a holdout of {} hides no cell that is not zero, so there is no error to report on it",
                       how_.holdout);
        }
    }

    void drop_unknown_entries() {
        values_.drop_nans();
        if (total(values_.stored_entries()) == 0) refuse("every cell is missing");
    }

    void list_missing_cells() {
        if (!hidden_groups_ && (masks_ || weightless_ > 0 || !held_out_.values.empty()))
            missing_ = take_missing(values_);
        if (masks_ && (hidden_groups_ || total(missing_.values.size() - held_out_.values.size()) == 0))
            notes_.push_back(fmt::format(
                "{}: no cell is missing, so nothing is masked{}", input_.name,
                how_.missing == Preparation::Missing::unlisted ? "; a dense array lists all of its cells"
                : values_.is_sparse()
                    ? "; the cells that a sparse file does not list are zeros, unless --missing is unlisted"
                    : ""));
        if (total(missing_.values.size()) == cell_count(shape_)) refuse("every cell is missing");
    }

    void choose_storage(double density) {
        constexpr double sparse_pays_below = 0.1;
        if (only_listed_ || (input_.weights && !input_.weights->mode)) {
            if (how_.storage == (only_listed_ ? Preparation::Storage::dense : Preparation::Storage::sparse))
                refuse("{}", only_listed_ ? std::string_view(
                                                "dense storage cannot tell the listed cells from the rest")
                                          : "a weight for each cell needs dense storage");
            return;
        }
        const bool sparse = how_.storage == Preparation::Storage::automatic
                                ? values_.is_sparse() || density < sparse_pays_below
                                : how_.storage == Preparation::Storage::sparse;
        if (sparse != values_.is_sparse()) values_ = sparse ? values_.to_sparse() : values_.to_dense();
        values_.drop_zeros();
    }

    template <class Real>
    void finish(PreparedData& prepared) {
        const auto narrowed = [](Buffer<double> all) {
            return cast<Real>(Tensor<double>{{}, std::move(all)}).values;
        };
        Buffer<double> weights, held_out_weights;
        if (std::optional<Weights>& given = input_.weights) {
            held_out_weights = scaling_->with_rows(weights_at(*given, held_out_), held_out_, first_slice());
            weights =
                given->values.is_sparse() ? weights_at(*given, values_) : std::move(given->values.values);
        }
        if (std::is_same_v<Real, float> && values_.packed && values_.packed->summary().doubles > 0)
            values_.change_each_slab([](Tensor<Given>& slab, size_t) {
                for (Given& value : slab.values) value = static_cast<float>(value);
            });
        Data<Real>& data = prepared.data.emplace<Data<Real>>(cast<Real>(std::move(values_)));
        data.only_listed = only_listed_;
        data.hidden_groups = hidden_groups_;
        data.basis = basis_;
        prepared.image_shape = input_.image_shape;
        data.weights = narrowed(std::move(weights));
        data.held_out_weights = narrowed(std::move(held_out_weights));
        for (size_t i = 0; !scaling_->row_weights.empty() && i < data.slab_shape()[0]; ++i)
            data.row_weights.push_back(static_cast<Real>(scaling_->row_weights[first_slice() + i]));
        if (input_.weights) data.weighted_mode = input_.weights->mode;
        data.name = input_.name;
        if (!std::ranges::all_of(input_.names, &Names::empty)) prepared.names = std::move(input_.names);
        if (!prepared.names.empty()) prepared.names.resize(shape_.size());
        data.names = prepared.names;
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
    bool only_listed_;
    bool has_own_weights_;
    size_t weightless_ = 0;
    Tensor<Given> missing_;
    Tensor<Given> held_out_;
    std::vector<size_t> held_out_rows_;
    std::optional<losses::CellGroups> hidden_groups_;
    std::optional<KnownComponents> basis_;
    std::optional<Scaling> scaling_;
};

}  // namespace

void declare_precision(Options& options, Precision& precision) {
    options.add("precision", precision, {"float64", "float32"}, "The type of the data and the factors");
}

PreparedData::PreparedData(Input input, const Preparation& how, Precision precision, Names& notes) {
    at_place(input.name, [&] { check_sizes(input); });
    if (input.basis) keep_names_of_basis(input, notes);
    std::visit([&](auto& values) { Preparer(input, values, how, notes).run(*this, precision); },
               input.values);
    truth = std::move(input.truth);
}

}  // namespace blockprox
