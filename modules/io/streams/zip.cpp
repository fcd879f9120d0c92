module;

#include <zip.h>

module blockprox.io;

namespace blockprox {
namespace {

class MemberSource final : public Source {
public:
    MemberSource(std::string name, zip_t* archive, const std::string& member)
        : Source(std::move(name)), file_(zip_fopen(archive, member.c_str(), 0), zip_fclose) {
        if (!file_ || zip_stat(archive, member.c_str(), 0, &status_) != 0)
            refuse_at(this->name(), "cannot be read: {}", zip_strerror(archive));
    }

    size_t read(std::span<char> out) override {
        const zip_int64_t count = zip_fread(file_.get(), out.data(), out.size());
        if (count < 0) refuse_at(name(), "is damaged: {}", zip_file_strerror(file_.get()));
        return count;
    }

    void rewind() override { throw std::logic_error("a member of an archive is read once"); }

    double most_bytes() const override { return static_cast<double>(status_.size); }

private:
    std::unique_ptr<zip_file_t, int (*)(zip_file_t*)> file_;
    zip_stat_t status_{};
};

}  // namespace

ZipArchive::ZipArchive(const Path& path) : path_(path.string()) {
    zip_t* zip = zip_open(path.c_str(), ZIP_RDONLY, nullptr);
    if (zip == nullptr) refuse_at(path_, "is a zip archive that is truncated or damaged");
    zip_.reset(zip, zip_discard);
    for (zip_int64_t i = 0; i < zip_get_num_entries(zip, 0); ++i)
        if (const char* name = zip_get_name(zip, i, 0)) members_.emplace_back(name);
}

std::unique_ptr<Source> ZipArchive::open(const std::string& member, std::string name) const {
    return std::make_unique<MemberSource>(std::move(name), static_cast<zip_t*>(zip_.get()), member);
}

}  // namespace blockprox
