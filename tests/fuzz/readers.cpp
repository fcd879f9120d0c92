// A libFuzzer target for each parser, named by the program: fuzz_mtx, fuzz_csv and so on.
import blockprox.experiment;

using namespace blockprox;

namespace {

std::string parser;

void require(bool holds) {
    if (!holds) __builtin_trap();
}

void check_is_sound(const Array& array) {
    const Tensor<double>& tensor = array.tensor;
    require(tensor.is_sparse() || cell_count(tensor.shape) == static_cast<double>(tensor.values.size()));
    for (size_t mode = 0; mode < tensor.indices.size(); ++mode) {
        require(tensor.indices[mode].size() == tensor.values.size());
        for (const Index index : tensor.indices[mode]) require(index < tensor.shape.at(mode));
    }
    for (size_t mode = 0; mode < array.names.size(); ++mode)
        require(array.names[mode].empty() || array.names[mode].size() == tensor.shape.at(mode));
}

// For the readers that need a file.
Path saved(const std::string& bytes, const std::string& name = "input") {
    static const DraftFolder folder("/dev/shm/blockprox-fuzz-" + parser);
    write_file(folder.path() / name, bytes);
    return folder.path() / name;
}

void parse(const std::string& bytes) {
    if (parser == "trace") return require(read_trace(saved(bytes)).size() <= bytes.size());
    if (parser == "packed")
        return require(unpacked(memory_source("input", bytes))->read_up_to(1 << 20).size() <= 1 << 20);
    if (parser == "envi") {
        saved(std::string(256, '\1'), "input.img");
        return check_is_sound(read_array(saved(bytes, "input.hdr"), {}));
    }
    if (parser == "cells") {
        const size_t end = std::min(bytes.find('\n'), bytes.size());
        return check_is_sound(
            read_array(*memory_source("input", bytes.substr(end)), {.cells = bytes.substr(0, end)}));
    }
    ReadOptions options{.format = format_by_extension("input." + parser)};
    // A table is what text falls back to, so that target tries the guessing of formats too.
    if (options.format == Format::csv && bytes.size() % 2 == 0) options.format = Format::automatic;
    if (parser == "long") options.long_columns = {"1", "2", "3"};
    if (parser == "csv" && bytes.size() % 5 == 0)
        options = {.drop_columns = {"2"}, .drop_rows = {"1"}, .transpose = true};
    check_is_sound(parser == "npz" || parser == "xlsx" || parser == "tiff"
                       ? read_array(saved(bytes), options)
                       : read_array(*memory_source("input", bytes), options));
}

}  // namespace

extern "C" int LLVMFuzzerInitialize(const int* /*count*/, char*** arguments) {
    parser = split((*arguments)[0], '_').back();
    set_thread_count(1);
    return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const char* data, size_t size) {
    try {
        parse({data, size});
    } catch (const InputError& refusal) {
        require(*refusal.what() != 0);
    }
    return 0;
}
