module;

#include <dlfcn.h>

module blockprox.objective;

namespace blockprox {

const Names& kind_names() {
    static const Names names{"solver", "model", "prox", "start", "loss", "term"};
    return names;
}

const std::string& name_of(Kind kind) { return kind_names().at(static_cast<size_t>(kind)); }

std::unique_ptr<Component> Plugin::make(bool single_precision) const {
    if (maker != nullptr) return std::unique_ptr<Component>(maker->make(single_precision));
    return std::unique_ptr<Component>(single_precision ? make_float32() : make_float64());
}

const Plugin& Catalog::find(Kind kind, const Choice& choice) const {
    if (!choice.plugin.exists()) {
        for (const std::string& key : choice.options.keys())
            if (const std::string hint = InputError::guess(key, {"plugin"}); !hint.empty())
                refuse_at(choice.options[key].place(), "a {} has no key \"{}\"{}", name_of(kind), key, hint);
        refuse_at(choice.options.place(), "a {} needs the key \"plugin\"", name_of(kind));
    }
    const std::string_view name = choice.plugin.text();
    return at_place(choice.plugin.place(), [&]() -> const Plugin& { return find(kind, name); });
}

Choice Catalog::shipped(Choice choice) const {
    const std::string place = choice.plugin.place();
    choice.plugin = shipped_name(choice.plugin.text());
    choice.plugin.set_place(place);
    return choice;
}

// The loader lies above this module, and a program need not have linked it.
const Catalog& Catalog::usual() {
    static const Catalog* const plugins = [] {
        Dl_info here{};
        dladdr(reinterpret_cast<const void*>(&kind_names), &here);
        const Path file = Path(here.dli_fname).replace_filename("libblockprox_plugin.so");
        void* const library = dlopen(file.c_str(), RTLD_NOW | RTLD_LOCAL);
        void* const entry = library == nullptr ? nullptr : dlsym(library, "blockprox_usual_catalog");
        if (entry == nullptr) throw std::runtime_error(fmt::format("cannot load the plugins: {}", dlerror()));
        return reinterpret_cast<const Catalog* (*)()>(entry)();
    }();
    return *plugins;
}

Catalog::Declared Catalog::options_of(Kind kind, const Choice& choice) const {
    Declared declared;
    declared.catalog = this;
    declared.owner = find(kind, choice).make(false);
    declared.owner->declare(declared);
    return declared;
}

std::unique_ptr<Component> Catalog::configure(Kind kind, const Choice& choice, bool single_precision) const {
    const Plugin& plugin = find(kind, choice);
    std::unique_ptr<Component> component = plugin.make(single_precision);
    Options options;
    options.catalog = this;
    component->declare(options);
    for (const char* key : {"loss", "ridge"})
        if (kind == Kind::model && choice.options[key].exists() && !options.has(key))
            refuse_at(choice.options[key].place(),
                      "model \"{}\" has no option \"{}\", since its H is written into it; \"multilayer\" and "
                      "\"cp\", which end in a sum of outer products, take any loss and a ridge",
                      plugin.name, key);
    options.apply(choice.options, fmt::format("{} \"{}\"", name_of(kind), plugin.name));
    component->take_options();
    component->settings = Value::table({{"plugin", plugin.name}});
    component->settings.merge(options.resolved());
    return component;
}

}  // namespace blockprox
