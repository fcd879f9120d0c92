module;

#include <hdf5.h>
#include <lzf.h>

module blockprox.io;

namespace blockprox {
namespace {

// h5py stores the size of a chunk as the third parameter.
size_t unpack(unsigned flags, size_t parameter_count, const unsigned* parameters, size_t bytes,
              size_t* capacity, void** buffer) {
    constexpr size_t best_ratio = 90;
    if ((flags & H5Z_FLAG_REVERSE) == 0) return 0;
    const size_t most = std::min<size_t>(best_ratio * bytes, std::numeric_limits<unsigned>::max());
    for (const size_t room : {parameter_count >= 3 ? std::min<size_t>(parameters[2], most) : 0, most}) {
        void* out = room == 0 ? nullptr : H5allocate_memory(room, false);
        const size_t size = out == nullptr ? 0 : lzf_decompress(*buffer, bytes, out, room);
        if (size > 0) {
            H5free_memory(std::exchange(*buffer, out));
            *capacity = room;
            return size;
        }
        H5free_memory(out);
    }
    return 0;
}

}  // namespace

void register_lzf_filter() {
    constexpr H5Z_filter_t lzf = 32000;
    static const H5Z_class2_t filter{H5Z_CLASS_T_VERS, lzf, 0, 1, "lzf", nullptr, nullptr, unpack};
    if (H5Zfilter_avail(lzf) <= 0) H5Zregister(&filter);
}

}  // namespace blockprox
