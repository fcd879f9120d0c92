export module blockprox.array:matrix;

import blockprox.base;
import :storage;
import :parallel;

namespace blockprox {

extern bool indices_are_checked;
[[noreturn]] void throw_bad_index(size_t i, size_t j, size_t rows, size_t cols);

// The flag cannot change within a loop, so the compiler moves the test out of it.
inline void check_index(size_t i, size_t j, size_t rows, size_t cols) {
#ifdef NDEBUG
    if (!indices_are_checked) return;
#endif
    if (i >= rows || j >= cols) throw_bad_index(i, j, rows, cols);
}

}  // namespace blockprox

export namespace blockprox {

// A debug build always checks them.
void check_every_index(bool checks);

constexpr double infinity = std::numeric_limits<double>::infinity();
constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

// Names one state of one matrix: equal stamps mean equal entries.
using Stamp = std::uint64_t;
Stamp new_stamp();

enum class Axis { rows, columns };

// A read-only window on a matrix or its transpose.
template <class Real>
struct View {
    const Real* data = nullptr;
    size_t rows = 0;
    size_t cols = 0;
    size_t row_stride = 0;
    size_t col_stride = 1;

    const Real& operator()(size_t i, size_t j) const {
        check_index(i, j, rows, cols);
        return data[i * row_stride + j * col_stride];
    }
    View transposed() const { return {data, cols, rows, col_stride, row_stride}; }
    View row_range(size_t begin, size_t end) const {
        return {data + begin * row_stride, end - begin, cols, row_stride, col_stride};
    }
    View col_range(size_t begin, size_t end) const { return transposed().row_range(begin, end).transposed(); }
};

// A dense row-major matrix with a version stamp. A copy has the stamp of its original, and any access that
// could write gives a new one, so read through a const reference and do not keep a writable pointer or span
// across a call to a model.
template <class Real>
class Matrix {
public:
    Matrix() = default;
    Matrix(size_t rows, size_t cols, Real value = 0) {
        resize(rows, cols);
        fill(value);
    }
    Matrix(std::initializer_list<std::initializer_list<Real>> rows) {
        resize(rows.size(), rows.size() == 0 ? 0 : rows.begin()->size());
        Real* next = data();
        for (const auto& row : rows) {
            if (row.size() != cols_) throw std::invalid_argument("the rows of a matrix differ in length");
            next = std::copy(row.begin(), row.end(), next);
        }
    }
    Matrix(const Matrix& other) { *this = other; }
    Matrix(Matrix&& other) noexcept { *this = std::move(other); }
    ~Matrix() = default;

    Matrix& operator=(const Matrix& other) {
        if (this == &other || stamp_ == other.stamp()) return *this;
        resize(other.rows_, other.cols_);
        parallel_tiles(size(), 4 * entry_tile, [&](size_t begin, size_t end) {
            std::copy(other.data() + begin, other.data() + end, values_.data() + begin);
        });
        stamp_ = other.stamp_;
        return *this;
    }

    Matrix& operator=(Matrix&& other) noexcept {
        values_ = std::move(other.values_);
        rows_ = std::exchange(other.rows_, 0);
        cols_ = std::exchange(other.cols_, 0);
        stamp_ = std::exchange(other.stamp_, 0);
        return *this;
    }

    // The entries are unspecified afterwards, unless the size is unchanged.
    void resize(size_t rows, size_t cols) {
        values_.resize(rows * cols);
        rows_ = rows;
        cols_ = cols;
        touch();
    }

    void fill(Real value) { std::ranges::fill(values(), value); }

    size_t rows() const { return rows_; }
    size_t cols() const { return cols_; }
    size_t size() const { return rows_ * cols_; }

    const Real* data() const { return values_.data(); }
    std::span<const Real> values() const { return {data(), size()}; }
    std::span<const Real> row(size_t i) const {
        check_index(i, 0, rows_, std::max<size_t>(1, cols_));
        return {data() + i * cols_, cols_};
    }
    const Real& operator()(size_t i, size_t j) const {
        check_index(i, j, rows_, cols_);
        return data()[i * cols_ + j];
    }

    Real* data() {
        touch();
        return values_.data();
    }
    std::span<Real> values() { return {data(), size()}; }
    std::span<Real> row(size_t i) {
        check_index(i, 0, rows_, std::max<size_t>(1, cols_));
        return {data() + i * cols_, cols_};
    }
    Real& operator()(size_t i, size_t j) {
        check_index(i, j, rows_, cols_);
        return data()[i * cols_ + j];
    }

    View<Real> view() const { return {data(), rows_, cols_, cols_, 1}; }
    View<Real> transposed() const { return view().transposed(); }
    operator View<Real>() const { return view(); }

    Stamp stamp() const {
        if (stamp_ == 0) stamp_ = new_stamp();
        return stamp_;
    }

private:
    void touch() {
        if (stamp_ != 0) stamp_ = 0;
    }

    Buffer<Real> values_;
    size_t rows_ = 0;
    size_t cols_ = 0;
    mutable Stamp stamp_ = 0;
};

// A View parameter that accepts a Matrix too.
template <class Real>
using ViewOf = std::type_identity_t<View<Real>>;

// Copies a view, which may be transposed, into `out`.
template <class Real>
void assign(Matrix<Real>& out, ViewOf<Real> from);

template <class To, class From>
Matrix<To> cast(const Matrix<From>& from) {
    Matrix<To> to;
    to.resize(from.rows(), from.cols());
    std::transform(from.data(), from.data() + from.size(), to.data(),
                   [](From x) { return static_cast<To>(x); });
    return to;
}

}  // namespace blockprox

namespace blockprox {

template <class Real>
void require_apart(const Real* out, size_t size, View<Real> operand, const char* function) {
    if (operand.rows * operand.cols > 0 && !std::less()(operand.data, out) &&
        std::less()(operand.data, out + size))
        throw std::invalid_argument(
            fmt::format("the output of {} is also an input; write to another matrix, and swap", function));
}

}  // namespace blockprox
