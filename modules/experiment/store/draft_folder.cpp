module;

#include <fcntl.h>

#include <cstdio>

module blockprox.experiment;

namespace blockprox {

namespace fs = std::filesystem;

DraftFolder::DraftFolder(Path target) : target_(std::move(target)), draft_(draft_path(target_)) {
    fs::remove_all(draft_);
    fs::create_directories(draft_);
}

DraftFolder::~DraftFolder() {
    std::error_code ignored;
    fs::remove_all(draft_, ignored);
}

void DraftFolder::replace_target() {
    inherit_permissions(draft_, target_);
    sync_to_disk(draft_);
    if (renameat2(AT_FDCWD, draft_.c_str(), AT_FDCWD, target_.c_str(), RENAME_EXCHANGE) != 0) {
        // There is nothing to exchange with, or the file system cannot do it.
        if (is_occupied(target_)) fs::rename(target_, draft_.string() + ".old");
        fs::rename(draft_, target_);
    }
    sync_to_disk(target_.parent_path());
    std::error_code ignored;
    for (const auto& item : fs::directory_iterator(target_.parent_path(), ignored))
        if (is_draft_of(item.path(), target_)) fs::remove_all(item.path(), ignored);
}

void DraftFolder::move_into_place() {
    sync_to_disk(draft_);
    fs::rename(draft_, target_);
    sync_to_disk(target_.parent_path());
}

}  // namespace blockprox
