module;

#include <cerrno>
#include <cstdio>

module blockprox.io;

namespace blockprox {
namespace {

class FileSource final : public Source {
public:
    explicit FileSource(const Path& path) : Source(path.string()), file_(nullptr, std::fclose) {
        // Opening a pipe would wait for a writer.
        if (std::filesystem::exists(path) && !std::filesystem::is_regular_file(path))
            refuse_at(name(), "is {}, not a file",
                      std::filesystem::is_directory(path) ? "a folder" : "a pipe or a device");
        file_.reset(std::fopen(path.c_str(), "rbe"));
        if (!file_) refuse_at(name(), "cannot be read: {}", std::strerror(errno));
        bytes_ = static_cast<double>(std::filesystem::file_size(path));
    }

    size_t read(std::span<char> out) override {
        const size_t count = out.empty() ? 0 : std::fread(out.data(), 1, out.size(), file_.get());
        if (std::ferror(file_.get()) != 0) refuse_at(name(), "cannot be read: {}", std::strerror(errno));
        return count;
    }

    void skip(size_t bytes) override { seek(bytes, SEEK_CUR); }
    void rewind() override { seek(0, SEEK_SET); }
    double most_bytes() const override { return bytes_; }

private:
    void seek(size_t bytes, int from) {
        if (fseeko(file_.get(), static_cast<off_t>(bytes), from) != 0) refuse_at(name(), "is truncated");
    }

    std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_;
    double bytes_ = 0;
};

// Whatever follows a stream must be another one, or zeros for padding.
class UnpackedSource final : public Source {
public:
    UnpackedSource(std::unique_ptr<Source> packed, const Packing& packing)
        : Source(packed->name()), packed_(std::move(packed)), packing_(packing) {}

    size_t read(std::span<char> out) override {
        const size_t wanted = out.size();
        while (!out.empty() && (codec_ || begin_stream())) {
            const bool has_input = refill();
            const size_t room = out.size();
            const Codec::State state = codec_->step(input_, out);
            if (state == Codec::State::out_of_memory)
                refuse_at(name(), "needs more memory to unpack than is available");
            if (state == Codec::State::damaged ||
                (state == Codec::State::going && !has_input && out.size() == room))
                refuse_at(name(), "is {} {} file that is {}", packing_.name == "xz" ? "an" : "a",
                          packing_.name, has_input ? "damaged" : "truncated");
            if (state == Codec::State::ended) codec_.reset();
        }
        given_ += static_cast<double>(wanted - out.size());
        if (given_ > most_bytes())
            refuse_at(name(),
                      "is {} that inflate to more than {}, which is past the limit; if that is right, unpack "
                      "it first",
                      format_bytes(packed_->most_bytes()), format_bytes(most_bytes()));
        return wanted - out.size();
    }

    void rewind() override {
        packed_->rewind();
        codec_.reset();
        input_ = {};
        given_ = 0;
    }

    double most_bytes() const override {
        constexpr double best_deflate_ratio = 1032;
        return packing_.name == "gzip" ? best_deflate_ratio * packed_->most_bytes()
                                       : most_inflated(packed_->most_bytes());
    }

private:
    bool refill() {
        if (input_.empty()) input_ = std::span(buffer_).first(packed_->read(buffer_));
        return !input_.empty();
    }

    bool begin_stream() {
        while (refill() && input_.front() == 0) input_ = input_.subspan(1);
        if (!input_.empty()) codec_ = packing_.open(false);
        return !input_.empty();
    }

    std::unique_ptr<Source> packed_;
    const Packing& packing_;
    std::unique_ptr<Codec> codec_;
    std::array<char, 1 << 16> buffer_;
    std::span<const char> input_;
    double given_ = 0;
};

class MemorySource final : public Source {
public:
    MemorySource(std::string name, std::string bytes) : Source(std::move(name)), bytes_(std::move(bytes)) {}

    size_t read(std::span<char> out) override {
        const size_t count = bytes_.copy(out.data(), out.size(), position_);
        position_ += count;
        return count;
    }

    void rewind() override { position_ = 0; }

    double most_bytes() const override { return static_cast<double>(bytes_.size()); }

private:
    std::string bytes_;
    size_t position_ = 0;
};

}  // namespace

void Source::skip(size_t bytes) {
    std::array<char, 1 << 14> ignored;
    while (const size_t count = read({ignored.data(), std::min(bytes, ignored.size())})) bytes -= count;
}

std::string Source::read_up_to(size_t bytes) {
    std::string text;
    for (size_t step = 1 << 12; text.size() < bytes; step *= 2) {
        const size_t held = text.size();
        const size_t wanted = std::min(step, bytes - held);
        at_place(name(), [&] { require_memory(static_cast<double>(held + wanted), "reading it"); });
        text.resize(held + wanted);
        text.resize(held + read({text.data() + held, wanted}));
        if (text.size() < held + wanted) break;
    }
    return text;
}

std::unique_ptr<Source> unpacked(std::unique_ptr<Source> source) {
    const Packing* packing = packing_by_content(source->read_up_to(10));
    source->rewind();
    return packing == nullptr ? std::move(source)
                              : std::make_unique<UnpackedSource>(std::move(source), *packing);
}

std::unique_ptr<Source> open_source(const Path& path) { return unpacked(std::make_unique<FileSource>(path)); }

bool is_packed(const Path& path) { return packing_by_content(FileSource(path).read_up_to(10)) != nullptr; }

std::unique_ptr<Source> memory_source(std::string name, std::string bytes) {
    return std::make_unique<MemorySource>(std::move(name), std::move(bytes));
}

}  // namespace blockprox
