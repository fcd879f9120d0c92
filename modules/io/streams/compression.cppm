export module blockprox.io:compression;

import blockprox.array;

namespace blockprox {

// Packs or unpacks one stream. A file may hold several, one after the other.
class Codec {
public:
    virtual ~Codec() = default;

    enum class State { going, ended, damaged, out_of_memory };
    // Moves both spans past what it took and gave. When packing, `in` is empty only to end the stream.
    virtual State step(std::span<const char>& in, std::span<char>& out) = 0;
};

struct Packing {
    std::string_view name;
    std::string_view extension;
    std::unique_ptr<Codec> (*open)(bool packs);
};

// Null for none.
const Packing* packing_by_content(std::string_view head);
const Packing* packing_by_extension(const Path& path);
Path without_packing(const Path& path);

// The most that packed data of that size is trusted to hold. No gzip stream comes near it.
constexpr double most_inflated(double packed_bytes) { return std::max(128e6, 2000 * packed_bytes); }

}  // namespace blockprox
