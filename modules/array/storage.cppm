// Aligned memory that is kept, and scratch memory that is reused.
export module blockprox.array:storage;

import blockprox.base;

namespace blockprox {

// An xtensor container of bytes, declared here without xtensor so that importers compile quickly.
class Bytes {
public:
    Bytes();
    Bytes(Bytes&& other) noexcept;
    Bytes& operator=(Bytes&& other) noexcept;
    ~Bytes();

    // Makes room for `count` items. If that takes a new allocation, what was stored is lost.
    void reserve(size_t count, size_t item_size);
    // Points at another's memory, with no capacity of its own.
    void borrow(const void* data);
    // In a module, a member that is defined in its class is not inline unless it says so.
    inline void* data() const { return data_; }
    inline size_t capacity() const { return capacity_; }

private:
    struct Container;
    std::unique_ptr<Container> container_;
    void* data_ = nullptr;
    size_t capacity_ = 0;
};

void* borrow_workspace(size_t count, size_t item_size);
void return_workspace();

// Storage aligned to a cache line. One more line may be read past its end, which spares the SIMD kernels
// their remainder loops.
export template <class T>
class Buffer {
public:
    Buffer() = default;
    explicit Buffer(size_t size) { resize(size); }
    Buffer(const Buffer& other) { *this = other; }
    Buffer(Buffer&& other) noexcept { *this = std::move(other); }
    ~Buffer() = default;

    Buffer& operator=(const Buffer& other) {
        if (this == &other) return *this;
        resize(other.size_);
        std::copy_n(other.data(), size_, data());
        return *this;
    }

    Buffer& operator=(Buffer&& other) noexcept {
        bytes_ = std::move(other.bytes_);
        size_ = std::exchange(other.size_, 0);
        return *this;
    }

    // Reads another's items where they lie, without the alignment and the padding. They must outlive it. Call
    // own() before anything that writes or resizes; a copy owns its items.
    static Buffer borrowing(std::span<const T> items) {
        Buffer buffer;
        buffer.bytes_.borrow(items.data());
        buffer.size_ = items.size();
        return buffer;
    }

    void own() { reserve(size_); }

    // Shrinking keeps the items. After growing they are unspecified.
    void resize(size_t size) {
        bytes_.reserve(size, sizeof(T));
        size_ = size;
    }

    // Grows and keeps the items.
    void append(std::span<const T> items) {
        if (size_ + items.size() > capacity()) reserve(std::max(2 * size_, size_ + items.size()));
        std::ranges::copy(items, end());
        size_ += items.size();
    }

    void push_back(const T& item) { append({&item, 1}); }

    void reserve(size_t count) {
        if (count <= capacity()) return;
        Bytes larger;
        larger.reserve(count, sizeof(T));
        std::copy_n(data(), size_, static_cast<T*>(larger.data()));
        bytes_ = std::move(larger);
    }

    size_t size() const { return size_; }
    bool empty() const { return size_ == 0; }
    T* data() { return static_cast<T*>(bytes_.data()); }
    const T* data() const { return static_cast<const T*>(bytes_.data()); }
    T* begin() { return data(); }
    T* end() { return data() + size_; }
    const T* begin() const { return data(); }
    const T* end() const { return data() + size_; }
    T& operator[](size_t i) { return data()[i]; }
    const T& operator[](size_t i) const { return data()[i]; }

private:
    size_t capacity() const { return bytes_.capacity() / sizeof(T); }

    Bytes bytes_;
    size_t size_ = 0;
};

// Scratch memory for the length of a scope, from a stack that each thread keeps: once a computation has run,
// running it again allocates nothing. Aligned and padded like a Buffer.
export template <class T>
class Workspace {
public:
    explicit Workspace(size_t size) : data_(static_cast<T*>(borrow_workspace(size, sizeof(T)))) {}
    Workspace(const Workspace&) = delete;
    Workspace& operator=(const Workspace&) = delete;
    ~Workspace() { return_workspace(); }

    T* data() const { return data_; }
    T& operator[](size_t i) const { return data_[i]; }

private:
    T* data_;
};

}  // namespace blockprox
