#include <doctest/doctest.h>
#include <pthread.h>
#include <sys/mman.h>
#include <unistd.h>

import blockprox.testing;

using namespace blockprox;

namespace {

Tensor<double> planted(const Shape& shape = {60, 41}) {
    return PlantedGenerator{.shape = shape, .rank = 4, .noise = 0.1}.generate();
}

bool same_bits(const Fit& a, const Fit& b) {
    return !a.factors.empty() && std::ranges::equal(a.factors, b.factors, [](const Dense& x, const Dense& y) {
        return std::ranges::equal(x.values(), y.values());
    });
}

// A copy that ends at the end of its pages. Writing to it, or reading past it, crashes.
template <class Item>
class Guarded {
public:
    explicit Guarded(std::span<const Item> items)
        : page_(sysconf(_SC_PAGESIZE)),
          bytes_(round_up(items.size_bytes(), page_)),
          pages_(static_cast<char*>(
              mmap(nullptr, bytes_ + page_, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0))),
          items_(reinterpret_cast<Item*>(pages_ + bytes_) - items.size()) {
        std::ranges::copy(items, items_);
        mprotect(pages_, bytes_, PROT_READ);
        mprotect(pages_ + bytes_, page_, PROT_NONE);
    }
    Guarded(const Guarded&) = delete;
    Guarded& operator=(const Guarded&) = delete;
    ~Guarded() { munmap(pages_, bytes_ + page_); }

    const Item* data() const { return items_; }

private:
    size_t page_, bytes_;
    char* pages_;
    Item* items_;
};

template <class Real>
const Real* prepared_values(Input input) {
    Names notes;
    const PreparedData prepared(std::move(input), {},
                                std::is_same_v<Real, float> ? Precision::float32 : Precision::float64, notes);
    return std::get<Data<Real>>(prepared.data).values.values.data();
}

}  // namespace

TEST_CASE_TEMPLATE("a dense array is borrowed, and only read", Real, float, double) {
    for (const Shape& shape : {Shape{61, 41}, Shape{301, 139}, Shape{13, 9, 7}}) {
        Tensor<Real> tensor = cast<Real>(planted(shape));
        tensor.values[5] = -1;
        const Guarded<Real> guarded(tensor.values);
        CHECK(prepared_values<Real>({guarded.data(), shape}) == guarded.data());
        FitOptions options{
            .rank = {shape[0] > 100 ? 130U : 3U},
            .sparsity = {0.3},
            .iterations = 5,
            .precision = std::is_same_v<Real, float> ? Precision::float32 : Precision::float64};
        for (const Preparation& data : {Preparation(), Preparation{.transform = Preparation::Transform::abs},
                                        Preparation{.holdout = 0.1}}) {
            options.data = data;
            // With hidden cells, the usual start would take most of a minute.
            if (data.holdout > 0) options.start = "scaled_uniform";
            CHECK(same_bits(fit({guarded.data(), shape}, options), fit(Tensor<Real>(tensor), options)));
        }
    }
}

TEST_CASE("compressed rows are borrowed, and copied only to be put in order") {
    const Tensor<double> sparse = planted().to_sparse();
    std::vector<std::int64_t> starts(sparse.shape[0] + 1);
    for (const Index row : sparse.indices[0]) ++starts[row + 1];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    const Guarded<double> values(sparse.values);
    const Guarded<Index> columns(sparse.indices[1]);
    CHECK(prepared_values<double>({values.data(), columns.data(), starts.data(), sparse.shape}) ==
          values.data());
    CHECK(same_bits(fit({values.data(), columns.data(), starts.data(), sparse.shape}, {.rank = {3}}),
                    fit(sparse, {.rank = {3}})));

    const Guarded<double> untidy(std::array{1.0, 2.0, 3.0, 0.0, 4.0});
    const Guarded<int> untidy_columns(std::array{1, 0, 1, 0, 1});
    const Tensor<double> tidy = Tensor<double>::from({{2, 4}, {0, 4}}).to_sparse();
    CHECK(same_bits(
        fit({untidy.data(), untidy_columns.data(), std::array{0, 3, 5}.data(), {2, 2}}, {.rank = {1}}),
        fit(tidy, {.rank = {1}})));
    require_refusal([&] { Input(untidy.data(), untidy_columns.data(), std::array{0, 3, 5}.data(), {2, 1}); },
                    "out of range");
    require_refusal([&] { Input(untidy.data(), untidy_columns.data(), std::array{0, 3, 2}.data(), {2, 2}); },
                    "must rise");
}

TEST_CASE("two fits at once give the bits of one at a time, and one is cancelled alone") {
    struct Job {
        FitOptions options;
        size_t last_iteration;
        Fit found;

        void run() {
            found = fit(planted({300, 200}), options,
                        [&](const FitProgress& now) { return now.row.iteration < last_iteration; });
        }
    };
    std::array<Job, 2> alone{{{{.rank = {6}, .sparsity = {0.4}, .restarts = 2, .threads = 3}, 9999},
                              {{.rank = {9, 5}, .threads = 2}, 7}}};
    std::array<Job, 2> together = alone;
    std::array<pthread_t, 2> threads{};
    for (size_t k = 0; k < 2; ++k)
        pthread_create(
            &threads[k], nullptr, [](void* job) -> void* { return static_cast<Job*>(job)->run(), nullptr; },
            &together[k]);
    for (const pthread_t thread : threads) pthread_join(thread, nullptr);
    for (size_t k = 0; k < 2; ++k) {
        alone[k].run();
        CHECK(same_bits(alone[k].found, together[k].found));
    }
    CHECK(together[0].found.status == Status::converged);
    CHECK(together[1].found.status == Status::interrupted);
    CHECK(together[1].found.trace.back().iteration == 7);
}

TEST_CASE("the callback sees every restart, and a signal's flag is not the library's concern") {
    std::set<size_t> restarts;
    set_interrupted(true);
    const Fit found = fit(planted(), {.rank = {3}, .restarts = 3},
                          [&](const FitProgress& now) { return restarts.insert(now.restart), true; });
    set_interrupted(false);
    CHECK(found.status == Status::converged);
    CHECK(restarts.size() == 3);
}

TEST_CASE("what the program would print comes back as notes and errors") {
    Dense a = uniform_matrix(8, 6, 0);
    a(0, 2) = 100;
    Input named(a);
    named.names = {{}, {"a", "b", "c", "d", "e", "f"}};
    const std::string notes = join(fit(std::move(named), {.rank = {2}}).notes, "\n");
    CHECK(notes.find("negative entries") != std::string::npos);
    CHECK(notes.find("column \"c\" holds") != std::string::npos);

    require_refusal([&] { fit(a, {}); }, "--rank is required");
    require_refusal([&] { fit(a, {.rank = {2}, .restarts = 0}); }, "--restarts: ");
    require_refusal([&] { fit(a, {.rank = {2}, .solver = "plam"}); }, "did you mean \"palm\"");
    a(1, 1) = not_a_number;
    require_refusal([&] { fit(a, {.rank = {2}}); }, "row 2, column 2 holds NaN");
    const Fit masked = fit(a, {.rank = {2}, .data = {.missing = Preparation::Missing::mask, .holdout = 0.2}});
    CHECK(masked.figures["holdout_error"].number() > 0);
}

TEST_CASE("transform finds known coefficients, by name") {
    Input input(planted({30, 4}));
    input.names = {{}, {"a", "b", "c", "d"}};
    const Fit found = fit(std::move(input), {.rank = {2}});
    const Dense coefficients = uniform_matrix(3, 2, 1, 0);
    Tensor<double> rows = Tensor<double>::from(twin::product(coefficients, found.factors[1]));
    rows.take(1, std::array<size_t, 4>{3, 2, 0, 1});
    Input shuffled(rows);
    shuffled.names = {{}, {"d", "c", "a", "b"}};
    CHECK(mismatch(transform(found, std::move(shuffled)).coefficients(), coefficients) < 1e-8);
}
