export module blockprox.io:zip;

import blockprox.array;
import :sources;

namespace blockprox {

class ZipArchive {
public:
    explicit ZipArchive(const Path& path);

    const std::string& path() const { return path_; }
    const Names& members() const { return members_; }
    bool has(std::string_view member) const { return std::ranges::count(members_, member) > 0; }
    // It is read once. `name` is for messages.
    std::unique_ptr<Source> open(const std::string& member, std::string name) const;

private:
    std::string path_;
    std::shared_ptr<void> zip_;
    Names members_;
};

}  // namespace blockprox
