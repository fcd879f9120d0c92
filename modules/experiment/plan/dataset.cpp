module blockprox.experiment;

namespace blockprox {
namespace {

Array generated(const DataSpec& spec) {
    Array array{spec.generator == DataSpec::Generator::planted ? spec.planted.generate()
                                                               : spec.mycielskian.generate()};
    array.cut_to(spec.read.part);
    return array;
}

void check_values(const Array& array, const std::string& file, DataSpec::Missing missing) {
    const Buffer<double>& values = array.tensor.values;
    if (std::isfinite(census<double>(values).magnitude)) return;
    for (size_t k = 0; k < values.size(); ++k) {
        if (std::isinf(values[k]))
            refuse_at(file, "{} holds {}, and only finite numbers can be factored", position_of(array, k),
                      values[k]);
        if (std::isnan(values[k]) && missing == DataSpec::Missing::error)
            refuse(
                "{}; pass --missing mask, or set missing = \"mask\" under [data], to leave such cells out of "
                "the fit",
                array.first_missing.empty() ? fmt::format("{}: {} holds NaN", file, position_of(array, k))
                                            : array.first_missing);
    }
}

// Returns the negative entries that are left.
size_t apply_transform(Tensor<double>& tensor, DataSpec::Transform transform) {
    size_t negatives = 0;
    for (double& value : tensor.values) {
        if (!(value < 0)) continue;
        if (transform == DataSpec::Transform::none)
            ++negatives;
        else
            value = transform == DataSpec::Transform::abs ? -value : 0;
    }
    return negatives;
}

void choose_storage(Tensor<double>& tensor, DataSpec::Storage storage, double density) {
    constexpr double sparse_pays_below = 0.1;
    const bool sparse = storage == DataSpec::Storage::automatic
                            ? tensor.is_sparse() || density < sparse_pays_below
                            : storage == DataSpec::Storage::sparse;
    if (sparse != tensor.is_sparse()) tensor = sparse ? tensor.to_sparse() : tensor.to_dense();
    tensor.drop_zeros();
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

template <class Real>
std::string checksum_of(const Data<Real>& data) {
    Checksum sum;
    sum.add(format_shape(data.shape));
    for (const Tensor<Real>* tensor : {&data.values, &data.missing, &data.held_out}) {
        sum.add_bytes(std::as_bytes(std::span<const Real>(tensor->values)));
        for (const Buffer<Index>& index : tensor->indices)
            sum.add_bytes(std::as_bytes(std::span<const Index>(index)));
    }
    sum.add_bytes(std::as_bytes(std::span(data.target)))
        .add_bytes(std::as_bytes(std::span(data.held_out_rows)));
    if (data.ranks->count() == 1) return sum.hex();

    Checksum of_all_slabs;
    for (const char digit : sum.hex()) {
        const std::vector<double> digits = data.ranks->gather(digit);
        of_all_slabs.add_bytes(std::as_bytes(std::span(digits)));
    }
    return of_all_slabs.hex();
}

// From a file, or a generator, to what a model sees.
class Loader {
public:
    Loader(Dataset& dataset, const Path& folder, const Ranks& ranks)
        : dataset_(dataset), spec_(dataset.spec), folder_(folder), ranks_(ranks) {}

    void read(const Value& generator, std::optional<Array> already_read) {
        const bool from_file = spec_.generator == DataSpec::Generator::none;
        const Path file = from_file ? find_data_file(spec_.path, folder_) : Path(generator.text());
        name_ = file.string();
        spec_.read.part = {ranks_.index(), ranks_.count()};
        array_ = already_read ? std::move(*already_read) : from_file ? read_file(file) : generated(spec_);
        warn_of_notes(array_);
        if (!array_.slab) target_ = array_.labels;
        if (from_file) spec_.path = std::filesystem::absolute(file).string();
        if (!spec_.target.empty())
            target_ = take_target(array_, spec_.target, from_file ? file : Path(), folder_);

        dataset_.label = as_utf8(spec_.label.empty() ? label_of_file(file) : spec_.label);
        dataset_.shape = array_.tensor.shape;
        if (array_.slab) dataset_.shape[0] = array_.slab->total;
        if (!std::ranges::all_of(array_.names, &Names::empty)) dataset_.names = array_.names;
        if (dataset_.shape.empty()) refuse_at(name_, "holds a lone number, not a matrix or a tensor");
        if (cell_count(dataset_.shape) == 0)
            refuse_at(name_, "the array is empty: its shape is {}", format_shape(dataset_.shape));
        if (spec_.image_order == DataSpec::ImageOrder::automatic)
            spec_.image_order =
                array_.format.starts_with("MAT") ? DataSpec::ImageOrder::columns : DataSpec::ImageOrder::rows;
    }

    void prepare(Precision precision) {
        if (!spec_.mask.empty()) {
            const Path file = find_data_file(spec_.mask, folder_);
            apply_mask(array_, file, spec_.read, ranks_);
            spec_.mask = std::filesystem::absolute(file).string();
        }
        check_values(array_, name_, spec_.missing);
        at_place(name_, [&] {
            Tensor<double>& values = array_.tensor;
            dataset_.negatives = static_cast<size_t>(total(apply_transform(values, spec_.transform)));
            hide_cells();
            const Census entries = census<double>(values.values);
            choose_storage(values, spec_.storage, total(entries.nonzeros) / cell_count(dataset_.shape));
            check_unit(std::ranges::max(ranks_.gather(std::max({0.0, entries.greatest, -entries.least}))),
                       precision);
        });
    }

    template <class Real>
    void finish() {
        Data<Real>& data = dataset_.data.emplace<Data<Real>>(cast<Real>(std::move(array_.tensor)));
        data.shape = dataset_.shape;
        data.first_slice = array_.slab.value_or(Slab()).first;
        data.ranks = &ranks_;
        data.missing = cast<Real>(std::move(missing_));
        data.held_out = cast<Real>(std::move(held_out_));
        data.target = std::move(target_);
        data.held_out_rows = std::move(held_out_rows_);
        data.measure();
        dataset_.checksum = checksum_of(data);
    }

private:
    Array read_file(const Path& file) {
        const std::vector<Names> wanted =
            spec_.align.empty() ? std::vector<Names>() : read_names(find_data_file(spec_.align, folder_));
        ReadOptions options = knowing(wanted, spec_.read);
        if (!spec_.target.empty()) options.known_names.insert(spec_.target);
        if (!wanted.empty()) options.part = {};
        Array array = read_array(file, options);
        for (size_t mode = 0; mode < wanted.size(); ++mode)
            align(array, mode, wanted[mode], name_, "the fit");
        array.cut_to(spec_.read.part);
        return array;
    }

    double total(size_t count) const { return ranks_.total(static_cast<double>(count)); }

    void hide_cells() {
        missing_ = held_out_ = Tensor<double>::sparse(array_.tensor.shape);
        if (spec_.holdout > 0 && !spec_.target.empty()) {
            held_out_rows_ = hold_out_rows(target_.size(), spec_.holdout, spec_.holdout_seed);
        } else if (spec_.holdout > 0) {
            held_out_ = hold_out_cells(array_, spec_.holdout, spec_.holdout_seed);
            if (total(census<double>(held_out_.values).nonzeros) == 0)
                refuse("a holdout of {} hides no cell that is not zero, so there is no error to report on it",
                       spec_.holdout);
        }
        if (spec_.missing == DataSpec::Missing::mask || !held_out_.values.empty())
            missing_ = take_missing(array_.tensor);
        if (spec_.missing == DataSpec::Missing::mask &&
            total(missing_.values.size() - held_out_.values.size()) == 0)
            warn(fmt::format(
                "{}: no cell is missing, so nothing is masked{}", name_,
                array_.tensor.is_sparse() ? "; the cells that a sparse file does not list are zeros" : ""));
        if (total(missing_.values.size()) == cell_count(dataset_.shape)) refuse("every cell is missing");
    }

    Dataset& dataset_;
    DataSpec& spec_;
    const Path& folder_;
    const Ranks& ranks_;
    std::string name_;
    Array array_;
    Tensor<double> missing_;
    Tensor<double> held_out_;
    std::vector<double> target_;
    std::vector<size_t> held_out_rows_;
};

}  // namespace

std::string position_of(const Array& array, size_t k) {
    Shape cell = array.tensor.cell_of(k);
    cell[0] += array.slab.value_or(Slab()).first;
    const auto named = [&](size_t mode) {
        const bool has_name = mode < array.names.size() && !array.names[mode].empty();
        return std::to_string(cell[mode] + 1) +
               (has_name ? " (\"" + excerpt(array.names[mode][cell[mode]]) + "\")" : "");
    };
    if (cell.size() == 2) return fmt::format("row {}, column {}", named(0), named(1));
    Names indices;
    for (size_t mode = 0; mode < cell.size(); ++mode) indices.push_back(named(mode));
    return fmt::format("entry ({}), counting from 1,", join(indices, ", "));
}

Value::List Dataset::name_checksums() const {
    Value::List sums;
    for (const Names& mode : names)
        sums.push_back(mode.empty() ? Value() : Value(Checksum().add(quote_all(mode)).hex()));
    return sums;
}

Dataset::Dataset(const Value& table, const Path& folder, Precision precision, const Ranks& ranks,
                 std::optional<Array> already_read)
    : spec(DataSpec::from(table)) {
    at_place(table[spec.generator == DataSpec::Generator::none ? "path" : "generator"].place(), [&] {
        Loader loader(*this, folder, ranks);
        loader.read(table["generator"], std::move(already_read));
        loader.prepare(precision);
        precision == Precision::float32 ? loader.finish<float>() : loader.finish<double>();
    });
    Options options;
    spec.declare(options);
    settings = options.resolved();
}

}  // namespace blockprox
