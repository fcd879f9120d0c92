module;

#define ZLIB_CONST
#include <bzlib.h>
#include <lzma.h>
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

module blockprox.io;

namespace blockprox {
namespace {

using enum Codec::State;

// zlib, bzip2 and xz have the same four members in their streams.
template <class Stream, class Action>
auto pump(Stream& stream, std::span<const char>& in, std::span<char>& out, Action action) {
    const auto taken = static_cast<unsigned>(std::min<size_t>(in.size(), 1 << 30));
    const auto room = static_cast<unsigned>(std::min<size_t>(out.size(), 1 << 30));
    stream.next_in = reinterpret_cast<decltype(stream.next_in)>(const_cast<char*>(in.data()));
    stream.next_out = reinterpret_cast<decltype(stream.next_out)>(out.data());
    stream.avail_in = taken;
    stream.avail_out = room;
    const auto status = action();
    in = in.subspan(taken - stream.avail_in);
    out = out.subspan(room - stream.avail_out);
    return status;
}

class Gzip final : public Codec {
public:
    explicit Gzip(bool packs) : packs_(packs) {
        constexpr int with_header = MAX_WBITS + 16;
        if ((packs ? deflateInit2(&stream_, Z_DEFAULT_COMPRESSION, Z_DEFLATED, with_header, 8,
                                  Z_DEFAULT_STRATEGY)
                   : inflateInit2(&stream_, with_header)) != Z_OK)
            throw std::bad_alloc();
    }
    ~Gzip() override { packs_ ? deflateEnd(&stream_) : inflateEnd(&stream_); }

    State step(std::span<const char>& in, std::span<char>& out) override {
        const int status = pump(stream_, in, out, [&] {
            return packs_ ? deflate(&stream_, in.empty() ? Z_FINISH : Z_NO_FLUSH)
                          : inflate(&stream_, Z_NO_FLUSH);
        });
        if (status == Z_OK || status == Z_BUF_ERROR) return going;
        return status == Z_STREAM_END ? ended : status == Z_MEM_ERROR ? out_of_memory : damaged;
    }

private:
    bool packs_;
    z_stream stream_{};
};

class Bzip2 final : public Codec {
public:
    explicit Bzip2(bool packs) : packs_(packs) {
        if ((packs ? BZ2_bzCompressInit(&stream_, 9, 0, 0) : BZ2_bzDecompressInit(&stream_, 0, 0)) != BZ_OK)
            throw std::bad_alloc();
    }
    ~Bzip2() override { packs_ ? BZ2_bzCompressEnd(&stream_) : BZ2_bzDecompressEnd(&stream_); }

    State step(std::span<const char>& in, std::span<char>& out) override {
        const int status = pump(stream_, in, out, [&] {
            return packs_ ? BZ2_bzCompress(&stream_, in.empty() ? BZ_FINISH : BZ_RUN)
                          : BZ2_bzDecompress(&stream_);
        });
        if (status < 0) return status == BZ_MEM_ERROR ? out_of_memory : damaged;
        return status == BZ_STREAM_END ? ended : going;
    }

private:
    bool packs_;
    bz_stream stream_{};
};

class Xz final : public Codec {
public:
    explicit Xz(bool packs) : packs_(packs) {
        constexpr std::uint64_t largest_dictionary = std::uint64_t{1} << 31;
        if ((packs ? lzma_easy_encoder(&stream_, LZMA_PRESET_DEFAULT, LZMA_CHECK_CRC64)
                   : lzma_stream_decoder(&stream_, largest_dictionary, 0)) != LZMA_OK)
            throw std::bad_alloc();
    }
    ~Xz() override { lzma_end(&stream_); }

    State step(std::span<const char>& in, std::span<char>& out) override {
        const lzma_ret status = pump(stream_, in, out, [&] {
            return lzma_code(&stream_, packs_ && in.empty() ? LZMA_FINISH : LZMA_RUN);
        });
        if (status == LZMA_OK || status == LZMA_BUF_ERROR) return going;
        if (status == LZMA_MEM_ERROR || status == LZMA_MEMLIMIT_ERROR) return out_of_memory;
        return status == LZMA_STREAM_END ? ended : damaged;
    }

private:
    bool packs_;
    lzma_stream stream_{};
};

class Zstd final : public Codec {
public:
    explicit Zstd(bool packs)
        : packer_(packs ? ZSTD_createCCtx() : nullptr), unpacker_(packs ? nullptr : ZSTD_createDCtx()) {
        if (packer_ == nullptr && unpacker_ == nullptr) throw std::bad_alloc();
        packs ? ZSTD_CCtx_setParameter(packer_, ZSTD_c_checksumFlag, 1)
              : ZSTD_DCtx_setParameter(unpacker_, ZSTD_d_windowLogMax, 31);
    }
    ~Zstd() override {
        ZSTD_freeCCtx(packer_);
        ZSTD_freeDCtx(unpacker_);
    }

    State step(std::span<const char>& in, std::span<char>& out) override {
        ZSTD_inBuffer from{in.data(), in.size(), 0};
        ZSTD_outBuffer to{out.data(), out.size(), 0};
        const bool may_end = packer_ == nullptr || in.empty();
        const size_t left = packer_ != nullptr ? ZSTD_compressStream2(packer_, &to, &from,
                                                                      may_end ? ZSTD_e_end : ZSTD_e_continue)
                                               : ZSTD_decompressStream(unpacker_, &to, &from);
        in = in.subspan(from.pos);
        out = out.subspan(to.pos);
        if (ZSTD_isError(left) != 0)
            return ZSTD_getErrorCode(left) == ZSTD_error_memory_allocation ? out_of_memory : damaged;
        return left == 0 && may_end ? ended : going;
    }

private:
    ZSTD_CCtx* packer_;
    ZSTD_DCtx* unpacker_;
};

template <class Kind>
std::unique_ptr<Codec> open_codec(bool packs) {
    return std::make_unique<Kind>(packs);
}

constexpr Packing gzip{"gzip", ".gz", open_codec<Gzip>};
constexpr Packing bzip2{"bzip2", ".bz2", open_codec<Bzip2>};
constexpr Packing xz{"xz", ".xz", open_codec<Xz>};
constexpr Packing zstd{"zstd", ".zst", open_codec<Zstd>};

}  // namespace

const Packing* packing_by_content(std::string_view head) {
    if (head.starts_with("\x1F\x8B")) return &gzip;
    if (head.starts_with("BZh") && (head.find("1AY&SY") == 4 || head.find("\x17rE8P") == 4)) return &bzip2;
    if (head.starts_with("\xFD"
                         "7zXZ"))
        return &xz;
    // The second is a frame to be skipped, with which pzstd begins.
    if (head.starts_with("\x28\xB5\x2F\xFD") || head.find("\x2A\x4D\x18") == 1) return &zstd;
    return nullptr;
}

const Packing* packing_by_extension(const Path& path) {
    for (const Packing* packing : {&gzip, &bzip2, &xz, &zstd})
        if (path.extension() == packing->extension) return packing;
    return nullptr;
}

Path without_packing(const Path& path) {
    return packing_by_extension(path) == nullptr ? path : Path(path).replace_extension();
}

}  // namespace blockprox
