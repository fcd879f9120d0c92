// A plugin for clang-tidy 19, which otherwise takes every check through the whole imported standard library
// in every file, only to discard what it finds there. That is most of its time.
#include <clang-tidy/ClangTidyCheck.h>
#include <clang-tidy/ClangTidyModule.h>
#include <clang-tidy/ClangTidyModuleRegistry.h>

namespace {

using clang::ast_matchers::MatchFinder;

struct OwnCodeOnly : clang::tidy::ClangTidyCheck {
    using ClangTidyCheck::ClangTidyCheck;

    // The unit is matched before anything in it is visited.
    void registerMatchers(MatchFinder* finder) override {
        finder->addMatcher(clang::ast_matchers::translationUnitDecl(), this);
    }

    void check(const MatchFinder::MatchResult& unit) override {
        std::vector<clang::Decl*> own;
        for (clang::Decl* declaration : unit.Context->getTranslationUnitDecl()->decls()) {
            const clang::SourceLocation place = declaration->getLocation();
            if (place.isValid() && !unit.SourceManager->isInSystemHeader(place)) own.push_back(declaration);
        }
        unit.Context->setTraversalScope(own);
    }
};

struct Module : clang::tidy::ClangTidyModule {
    void addCheckFactories(clang::tidy::ClangTidyCheckFactories& checks) override {
        checks.registerCheck<OwnCodeOnly>("blockprox-own-code-only");
    }
};

const clang::tidy::ClangTidyModuleRegistry::Add<Module> registration("blockprox", "Skips system headers");

}  // namespace
