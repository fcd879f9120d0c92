// Results that are kept under the stamps of their operands.
export module blockprox.array:cache;

import blockprox.base;
import :matrix;

export namespace blockprox {

// Names what a cached result was computed from: a 64-bit hash of stamps, in order.
class Key {
public:
    Key() = default;

    template <class... Real>
    explicit Key(const Matrix<Real>&... matrices) {
        (add(matrices), ...);
    }

    inline Key& add(std::uint64_t word) {
        hash_ = scramble(hash_ + scramble(word));
        return *this;
    }

    template <class Real>
    Key& add(const Matrix<Real>& matrix) {
        return add(matrix.stamp());
    }

    bool operator==(const Key&) const = default;

private:
    std::uint64_t hash_ = 1;
};

// The results for the keys that were used last. A slot's storage is reused, so a full cache does not
// allocate.
template <class T>
class Cache {
public:
    Cache() : Cache(1) {}
    explicit Cache(size_t slots) : slots_(slots) {}

    // Calls compute(T&) unless the key is present. The result stays until `slots` other keys have been asked
    // for.
    template <class Compute>
    const T& get(Key key, Compute compute) {
        auto slot = std::ranges::find(slots_, key, &Slot::key);
        if (slot == slots_.end()) {
            slot = std::ranges::min_element(slots_, {}, &Slot::last_use);
            slot->key.reset();
            compute(slot->value);
            slot->key = key;
        }
        slot->last_use = ++uses_;
        return slot->value;
    }

    void forget() {
        for (Slot& slot : slots_) slot.key.reset();
    }

private:
    struct Slot {
        std::optional<Key> key;
        T value{};
        size_t last_use = 0;
    };

    std::vector<Slot> slots_;
    size_t uses_ = 0;
};

}  // namespace blockprox
