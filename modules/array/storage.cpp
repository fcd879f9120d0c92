module;

#include <sys/mman.h>

#include <blockprox/xtensor.hpp>

module blockprox.array;

namespace blockprox {
namespace {

constexpr size_t cache_line = 64;
constexpr size_t huge_page = size_t{2} << 20;

// Large arrays go on huge pages, which spares strided kernels most of their TLB misses.
template <class T>
struct AlignedAllocator : std::allocator<T> {
    template <class U>
    struct rebind {
        using other = AlignedAllocator<U>;
    };

    static std::align_val_t alignment(size_t bytes) {
        return std::align_val_t{bytes >= huge_page ? huge_page : cache_line};
    }

    T* allocate(size_t count) {
        const size_t bytes = count * sizeof(T);
        void* memory = ::operator new(bytes, alignment(bytes));
        if (bytes >= huge_page) madvise(memory, bytes, MADV_HUGEPAGE);
        return static_cast<T*>(memory);
    }

    void deallocate(T* memory, size_t count) { ::operator delete(memory, alignment(count * sizeof(T))); }
};

struct WorkspaceStack {
    std::vector<Bytes> levels;
    size_t depth = 0;
};

thread_local WorkspaceStack workspace_stack;

}  // namespace

struct Bytes::Container {
    xt::xtensor_container<xt::uvector<unsigned char, AlignedAllocator<unsigned char>>, 1> bytes;
};

Bytes::Bytes() = default;
Bytes::Bytes(Bytes&& other) noexcept { *this = std::move(other); }
Bytes::~Bytes() = default;

Bytes& Bytes::operator=(Bytes&& other) noexcept {
    container_ = std::move(other.container_);
    data_ = std::exchange(other.data_, nullptr);
    capacity_ = std::exchange(other.capacity_, 0);
    return *this;
}

void Bytes::borrow(const void* data) {
    *this = Bytes();
    data_ = const_cast<void*>(data);
}

void Bytes::reserve(size_t count, size_t item_size) {
    if (count <= capacity_ / item_size) return;
    *this = Bytes();
    require_memory(static_cast<double>(count) * static_cast<double>(item_size), "an array");
    const size_t bytes = count * item_size;
    container_ = std::make_unique<Container>();
    container_->bytes.resize({bytes + cache_line});
    std::fill_n(container_->bytes.data() + bytes, cache_line, 0);
    data_ = container_->bytes.data();
    capacity_ = bytes;
}

void* borrow_workspace(size_t count, size_t item_size) {
    auto& [levels, depth] = workspace_stack;
    if (depth == levels.size()) levels.emplace_back();
    levels[depth].reserve(count, item_size);
    return levels[depth++].data();
}

void return_workspace() { --workspace_stack.depth; }

}  // namespace blockprox
