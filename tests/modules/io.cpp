#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

namespace {

// Removed at the end of a test.
DraftFolder scratch_folder() { return DraftFolder(std::filesystem::temp_directory_path() / "blockprox-io"); }

double random_value(Random& random) {
    switch (random.below(8)) {
        case 0: return not_a_number;
        case 1: return std::numeric_limits<double>::denorm_min();
        case 2: return std::ldexp(random.normal(), static_cast<int>(random.below(2000)) - 1000);
        case 3: return static_cast<double>(random.below(5)) + 1;
        default: return random.normal();
    }
}

Tensor<double> random_tensor(Random& random, size_t order) {
    Shape shape(order);
    for (size_t& dimension : shape) dimension = 1 + random.below(6);
    Tensor<double> tensor = Tensor<double>::dense(shape);
    const double density = random.uniform();
    for (double& value : tensor.values) value = random.uniform() < density ? random_value(random) : 0;
    return random.below(2) == 0 ? tensor : tensor.to_sparse();
}

bool same_cells(const Tensor<double>& a, const Tensor<double>& b) {
    return a.shape == b.shape &&
           std::ranges::equal(a.to_dense().values, b.to_dense().values,
                              [](double x, double y) { return x == y || (std::isnan(x) && std::isnan(y)); });
}

// Calls check(file, tensor, options) on random arrays in every format.
void for_written_files(size_t seeds, const auto& check) {
    const DraftFolder folder = scratch_folder();
    for (const std::string name :
         {"a.npy", "a.npy.gz", "a.npz", "a.mat", "a.mtx", "a.mtx.gz", "a.tns", "a.tns.gz", "a.toolbox",
          "a.csv", "a.tsv.gz", "a.csv.bz2", "a.mtx.xz", "a.tns.zst"}) {
        const Format format = format_by_extension(name);
        const bool is_table = format == Format::csv || format == Format::tsv;
        for (size_t seed = 0; seed < seeds; ++seed) {
            INFO(doctest::String(name.c_str()), ", seed ", seed);
            Random random(seed);
            Tensor<double> tensor =
                random_tensor(random, is_table || format == Format::mtx ? 2 : 2 + random.below(3));
            // MATLAB drops dimensions of 1 at the end, and a table of NaN alone has no numbers.
            if (tensor.shape.back() == 1 && tensor.order() > 2) continue;
            if (std::ranges::all_of(tensor.to_dense().values, [](double x) { return std::isnan(x); }))
                continue;
            write_array(folder.path() / name, {tensor});
            check(folder.path() / name, tensor, is_table ? ReadOptions{.header = false} : ReadOptions{});
        }
    }
}

}  // namespace

TEST_CASE("every writer's file reads back exactly") {
    for_written_files(100, [](const Path& file, const Tensor<double>& tensor, const ReadOptions& options) {
        CHECK(same_cells(read_array(file, options).tensor, tensor));
    });
}

TEST_CASE("the parts of a file are the slabs of its array, and cover it") {
    for_written_files(25, [](const Path& file, const Tensor<double>& tensor, ReadOptions options) {
        size_t covered = 0;
        for (options.part = {0, 3}; options.part.index < 3; ++options.part.index) {
            const Array part = read_array(file, options);
            REQUIRE(part.slab.value().first == covered);
            CHECK(same_cells(part.tensor, tensor.slab(covered, covered + part.tensor.shape[0])));
            covered += part.tensor.shape[0];
        }
        CHECK(covered == tensor.shape[0]);
    });
}

TEST_CASE("sparse parts are balanced by their entries") {
    const std::vector<size_t> entries{90, 10, 10, 10, 10, 10, 10, 10, 10, 10};
    CHECK(Part{0, 2}.of_sparse(entries).end == 1);
    CHECK(Part{1, 2}.of_sparse(entries).begin == 1);
}

TEST_CASE("a binary file that is cut anywhere is refused, or else reads whole") {
    const DraftFolder folder = scratch_folder();
    const Tensor<double> dense = Tensor<double>::from(uniform_matrix(5, 4, 0));
    for (const Tensor<double>& tensor : {dense, dense.to_sparse()}) {
        for (const char* name :
             {"a.npy", "a.npz", "a.mat", "a.mtx.gz", "a.tns.gz", "a.tns.bz2", "a.tns.xz", "a.tns.zst"}) {
            const Path file = folder.path() / name;
            write_array(file, {tensor});
            const std::string bytes = read_bytes(file);
            for (size_t length = 0; length < bytes.size(); length += 3) {
                INFO(doctest::String(name), " cut to ", length);
                write_file(folder.path() / "cut", bytes.substr(0, length));
                bool is_whole = false;
                const std::string message =
                    refusal([&] { is_whole = same_cells(read_array(folder.path() / "cut").tensor, tensor); });
                CHECK((is_whole || message.find("cut") != std::string::npos));
            }
        }
    }
}

TEST_CASE("any names survive a table") {
    const DraftFolder folder = scratch_folder();
    const Names awkward{"plain", "a,b",        "say \"x\"",  "=1+1",      "-minus", "@home",
                        "Größe", "two\nlines", "semi;colon", "tab\there", "#3",     "日本"};
    for (size_t seed = 0; seed < 100; ++seed) {
        Random random(seed);
        Array array{Tensor<double>::from(uniform_matrix(2 + random.below(5), 2 + random.below(5), seed))};
        for (const size_t dimension : array.tensor.shape) {
            random.shuffle(array.names.emplace_back(awkward));
            array.names.back().resize(dimension);
        }
        const Path file = folder.path() / (seed % 2 == 0 ? "a.csv" : "a.tsv");
        write_array(file, array);
        const Array found = read_array(file);
        INFO(doctest::String(read_bytes(file).c_str()));
        CHECK(same_cells(found.tensor, array.tensor));
        CHECK((found.names == array.names));
    }
}

TEST_CASE("a file appears only when it is committed") {
    const DraftFolder folder = scratch_folder();
    const Path path = folder.path() / "a.txt";
    write_file(path, "old");
    OutputFile(path).write(std::string(1 << 20, 'x'));
    CHECK((read_bytes(path) == "old"));
    CHECK(std::distance(std::filesystem::directory_iterator(folder.path()), {}) == 1);
}
