module blockprox.experiment;

namespace blockprox {
namespace {

Array generated(const DataSpec& spec) {
    Array array{spec.generator == DataSpec::Generator::planted ? spec.planted.generate()
                                                               : spec.mycielskian.generate()};
    array.cut_to(spec.read.part);
    return array;
}

template <class Real>
std::string checksum_of(const Data<Real>& data) {
    Checksum sum;
    sum.add(format_shape(data.shape));
    for (const Tensor<Real>* tensor : {&data.values, &data.missing, &data.held_out}) {
        if (tensor->packed) sum.add(tensor->packed->checksum());
        sum.add_bytes(std::as_bytes(std::span<const Real>(tensor->values)));
        for (const Buffer<Index>& index : tensor->indices)
            sum.add_bytes(std::as_bytes(std::span<const Index>(index)));
    }
    sum.add_bytes(std::as_bytes(std::span(data.target)))
        .add_bytes(std::as_bytes(std::span(data.held_out_rows)));
    if (data.only_listed) sum.add("only listed");
    for (size_t mode = 0; data.hidden_groups && mode < data.shape.size(); ++mode) {
        std::string groups(data.shape[mode], 0);
        for (size_t i = 0; i < groups.size(); ++i)
            groups[i] = static_cast<char>(data.hidden_groups->of(mode, i));
        sum.add(groups).add(std::to_string(data.hidden_groups->count()));
    }
    if (data.basis)
        sum.add(std::to_string(data.basis->mode)).add_bytes(std::as_bytes(data.basis->values.values()));
    if (data.has_weights)
        sum.add(std::to_string(data.weighted_mode.value_or(max_order)))
            .add_bytes(std::as_bytes(std::span<const Real>(data.weights)))
            .add_bytes(std::as_bytes(std::span<const Real>(data.held_out_weights)));
    if (!data.row_weights.empty()) sum.add_bytes(std::as_bytes(std::span<const Real>(data.row_weights)));
    if (data.ranks->count() == 1) return sum.hex();

    Checksum of_all_slabs;
    for (const char digit : sum.hex()) {
        const std::vector<double> digits = data.ranks->gather(digit);
        of_all_slabs.add_bytes(std::as_bytes(std::span(digits)));
    }
    return of_all_slabs.hex();
}

Array read_file(const DataSpec& spec, const Path& file, const Path& folder) {
    const std::vector<Names> wanted =
        spec.align.empty() ? std::vector<Names>() : read_names(find_data_file(spec.align, folder));
    ReadOptions options = knowing(wanted, spec.read);
    for (const std::string& column : {spec.target, spec.groups})
        if (!column.empty()) options.known_names.insert(column);
    if (!wanted.empty()) options.part = options.part.whole();
    Array array = read_array(file, options);
    for (size_t mode = 0; mode < wanted.size(); ++mode)
        align(array, mode, wanted[mode], file.string(), "the fit",
              spec.read.by_position ? NameMatch::Strangers::by_position : NameMatch::Strangers::note);
    array.cut_to(spec.read.part);
    return array;
}

// A long read shows how far it has come.
Array read_within_room(DataSpec spec, const Path& file, const Path& folder) {
    // A target may be a column, which is taken out of a plain array.
    if (spec.target.empty()) spec.read.part.packing = spec.room.packing(spec.packed);
    LiveLine line;
    const Stopwatch clock;
    if (spec.read.part.packing && spec.read.part.index == 0)
        spec.read.part.packing->on_progress = [&](double share) {
            if (line.is_due() && share > 0 && share < 1)
                line.show(fmt::format("reading {}: {:.0f}%, about {} left", file.filename().string(),
                                      100 * share, TimeLeft::rounded(clock.seconds() * (1 - share) / share)));
        };
    Array array = read_file(spec, file, folder);
    const Tensor<double>& plain = array.tensor;
    const size_t bytes = plain.values.size() * (sizeof(double) + plain.indices.size() * sizeof(Index));
    if (!spec.room.memory.empty() && spec.read.part.packing &&
        static_cast<double>(bytes) > spec.read.part.packing->allowance.bytes())
        array.notes.push_back(
            fmt::format("{}: had to be read whole, which took {} and so more than --memory; "
                        "as .npy or .tns it would be read in chunks",
                        file.string(), format_bytes(static_cast<double>(bytes))));
    return array;
}

void widen(Array& array, const DataSpec& spec, const Path& file) {
    if (array.tensor.shape[1] >= spec.least_columns.value_or(0)) return;
    if (array.tensor.packed) {
        Shape columns(*spec.least_columns);
        std::iota(columns.begin(), columns.end(), 0);
        array.tensor.take(1, columns);
    }
    array.tensor.shape[1] = *spec.least_columns;
    if (!spec.read.index_base && !spec.read.earlier.index_base && array.reading.index_base == 1)
        warn(file.string() +
             ": its indices were taken to count from 1; if they count from 0, pass --index-base 0");
}

void add_what_is_known(Input& input, DataSpec& spec, std::optional<Array::Labels> groups,
                       const Path& folder) {
    Names notes;
    if (groups)
        input.set_groups(std::move(groups->words), std::move(groups->names), groups->source, notes,
                         spec.read.transpose ? 1 : 0);
    for (const std::string& note : notes) warn(note);
    read_true_factors(input, spec.truth, folder);
    if (spec.truth.empty() && spec.generator == DataSpec::Generator::planted)
        input.truth.factors = spec.planted.factors();
}

}  // namespace

Input load_input(DataSpec& spec, const Path& folder, const Ranks& ranks) {
    const bool from_file = spec.generator == DataSpec::Generator::none;
    const Path file = from_file ? find_data_file(spec.path, folder) : Path();
    spec.read.part = {ranks.index(), ranks.count()};
    Array array = from_file ? read_within_room(spec, file, folder) : generated(spec);
    warn_of_notes(array);
    if (from_file) spec.path = std::filesystem::absolute(file).string();
    // The format does not say how many columns there are.
    if (array.format == "LIBSVM" && !spec.read.rearranges())
        widen(array, spec, file);
    else
        spec.least_columns.reset();
    spec.keep_what_is_settled(array);

    std::vector<double> target = array.slab ? std::vector<double>() : array.labels;
    if (!spec.target.empty()) target = take_target(array, spec.target, file, folder);
    std::optional<Array::Labels> groups;
    if (!spec.groups.empty()) groups = spec.take_groups(array, file, folder);
    std::optional<Tensor<double>> mask;
    if (!spec.mask.empty()) {
        const Path mask_file = find_data_file(spec.mask, folder);
        mask = read_mask(array, mask_file, spec.read, ranks);
        spec.mask = std::filesystem::absolute(mask_file).string();
    }
    std::optional<Weights> weights;
    if (std::string& name = spec.weights.empty() ? spec.uncertainty : spec.weights; !name.empty()) {
        const Path weights_file = find_data_file(name, folder);
        weights = read_weights(array, weights_file, spec.read, ranks);
        weights->are_uncertainties = spec.weights.empty();
        name = std::filesystem::absolute(weights_file).string();
    }
    Input input(std::move(array.tensor));
    if (!spec.basis.empty()) {
        const Path basis_file = find_data_file(spec.basis, folder);
        Array known = read_array(basis_file, knowing(array.names));
        adopt_row_names(known, array);
        warn_of_notes(known);
        input.basis = {std::move(known.tensor), std::move(known.names), basis_file.string()};
        spec.basis = std::filesystem::absolute(basis_file).string();
    }
    if (!spec.scaling.empty()) input.scaling = read_json(find_data_file(spec.scaling, folder));
    input.image_shape = spec.image_shape;
    input.by_position = spec.read.by_position;
    input.weights = std::move(weights);
    input.names = std::move(array.names);
    input.names_are_keys = array.names_are_keys;
    input.mask = std::move(mask);
    input.target = std::move(target);
    input.holds_out_rows = !spec.target.empty();
    input.name = from_file                                        ? file.string()
                 : spec.generator == DataSpec::Generator::planted ? "planted"
                                                                  : "mycielskian";
    input.first_missing = array.first_missing;
    input.slab = array.slab;
    input.ranks = &ranks;
    add_what_is_known(input, spec, std::move(groups), folder);
    return input;
}

Value::List Dataset::name_checksums() const { return checksums_of(names); }

Value::List checksums_of(const std::vector<Names>& names) {
    Value::List sums;
    for (const Names& mode : names)
        sums.push_back(mode.empty() ? Value() : Value(Checksum().add(quote_all(mode)).hex()));
    return sums;
}

std::unique_ptr<Dataset> Dataset::borrowed() const {
    auto view = std::make_unique<Dataset>();
    with_data([&](const auto& own) { view->data = own.borrowed(); });
    const auto rest = [](auto& dataset) {
        return std::tie(dataset.shape, dataset.names, dataset.negatives, dataset.is_packed,
                        dataset.component_names, dataset.image_shape, dataset.truth, dataset.scaling,
                        dataset.spec, dataset.settings, dataset.label, dataset.checksum);
    };
    rest(*view) = rest(*this);
    return view;
}

Dataset::Dataset(const Value& table, const Path& folder, Precision precision, const Ranks& ranks)
    : Dataset(table, folder, precision, ranks, {}, nullptr) {}

Dataset::Dataset(const Value& table, const Path& folder, Precision precision, const Ranks& ranks,
                 const Value& loss, const Catalog* plugins, const Preparation::Room& room)
    : spec(DataSpec::from(table)) {
    spec.room = room;
    Preparation how = spec.preparation();
    if (plugins != nullptr) how.suit_to(loss, *plugins);
    at_place(table[spec.generator == DataSpec::Generator::none ? "path" : "generator"].place(),
             [&] { take(load_input(spec, folder, ranks), how, precision); });
}

Dataset::Dataset(DataSpec loaded, Input input, Precision precision) : spec(std::move(loaded)) {
    take(std::move(input), spec.preparation(), precision);
}

void Dataset::take(Input input, const Preparation& how, Precision precision) {
    label = spec.label.empty() ? label_of_file(input.name) : as_utf8(spec.label);
    Names notes;
    static_cast<PreparedData&>(*this) = PreparedData(std::move(input), how, precision, notes);
    for (const std::string& note : notes) warn(note);
    checksum = with_data([](const auto& prepared) { return checksum_of(prepared); });
    if (is_packed) spec.packed = true;
    settings = resolved(spec);
}

}  // namespace blockprox
