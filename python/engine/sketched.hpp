// What the plugins in Python share. Include it after engine.hpp.
#pragma once

namespace blockprox::python {

// The engine's side of a plugin. Python's side is an adapter of _adapters.py, which checks what the user's
// methods return, and puts their exceptions into words.
template <class Interface>
class Sketched : public Interface {
public:
    explicit Sketched(const Plugins::Sketch& sketch, bool single_precision)
        : sketch_(sketch), single_precision_(single_precision), options_(sketch.defaults) {}
    Sketched(const Sketched&) = delete;
    Sketched& operator=(const Sketched&) = delete;
    ~Sketched() override {
        if (!adapter_.is_valid()) return;
        const nb::gil_scoped_acquire gil;
        adapter_.reset();
    }

    void declare(Options& options) override {
        for (const std::string& name : sketch_.defaults.keys()) options.add(option_for(name, options_));
    }

protected:
    // Calls call(adapter) with the GIL. No thread that holds the GIL waits for one that needs it, since the
    // engine's own threads never come here.
    auto in_python(const auto& call) const {
        const nb::gil_scoped_acquire gil;
        const FlushSubnormals as_numpy_expects(false);
        const Presence presence(sketch_.cancellation);
        try {
            if (!adapter_.is_valid())
                adapter_ = sketch_.object.attr("make")(exactly(options_), single_precision_);
            return call(nb::handle(adapter_));
        } catch (const nb::python_error& error) {
            const std::string message = text_from(nb::str(error.value()));
            if (error.matches(PyExc_ValueError)) throw InputError(message);
            throw std::runtime_error(message);
        }
    }

    bool offers(const char* method) const {
        const nb::gil_scoped_acquire gil;
        return nb::cast<bool>(sketch_.object.attr("offers")(method));
    }

private:
    class Presence {
    public:
        explicit Presence(const Cancellation& cancellation) : threads_(cancellation.threads_in_python) {
            if (cancellation.is_abandoned)
                throw std::runtime_error("interrupted in a step that did not return");
            threads_.push_back(PyThread_get_thread_ident());
        }
        Presence(const Presence&) = delete;
        Presence& operator=(const Presence&) = delete;
        ~Presence() { threads_.erase(std::ranges::find(threads_, PyThread_get_thread_ident())); }

    private:
        std::vector<unsigned long>& threads_;
    };

    // Infinity stays what it is.
    static nb::dict exactly(const Value& options) {
        nb::dict members;
        for (const std::string& key : options.keys())
            members[to_python(key)] = options[key].is(Value::Type::number)
                                          ? nb::object(nb::float_(options[key].number()))
                                          : to_python(options[key]);
        return members;
    }

    // An option takes what its default is; one whose default is None takes anything.
    static Options::Option option_for(const std::string& name, Value& table) {
        using Type = Options::Option::Type;
        const Value usual = table[name];
        const bool is_list = usual.is(Value::Type::list);
        const bool is_number = usual.is_number() || is_list;
        const auto set = [&table, name, usual, is_list, is_number](const Value& given) {
            const Value::List items = is_list ? given.as_list() : Value::List(1, given);
            if (is_number ? !std::ranges::all_of(items, &Value::is_number)
                          : usual.exists() && given.type() != usual.type())
                return false;
            const bool needs_a_point = usual.is(Value::Type::number);
            table.at(name) = is_list ? Value(items) : needs_a_point ? Value(given.number()) : given;
            return true;
        };
        const bool is_flag = usual.is(Value::Type::boolean);
        return {.name = name,
                .accepts = is_list     ? "a list of numbers"
                           : is_number ? "a number"
                           : is_flag   ? "true or false"
                                       : "text",
                .help = name,
                .get = [&table, name] { return table[name]; },
                .set = set,
                .type = is_number ? Type::number
                        : is_flag ? Type::flag
                                  : Type::text,
                .is_list = is_list};
    }

    const Plugins::Sketch& sketch_;
    bool single_precision_;
    Value options_;
    mutable nb::object adapter_;
};

// From an array that an adapter has checked.
template <class Real>
void copy_from(nb::handle array, Matrix<Real>& out) {
    const auto given = nb::cast<nb::ndarray<const Real, nb::ndim<2>, nb::c_contig>>(array);
    out.resize(given.shape(0), given.shape(1));
    std::copy_n(given.data(), given.size(), out.data());
}

Component* make_solver_or_start(const Plugins::Sketch& sketch, bool single_precision);
Component* make_loss(const Plugins::Sketch& sketch, bool single_precision);

template <template <class> class Made>
Component* make_as(const Plugins::Sketch& sketch, bool single_precision) {
    if (single_precision) return new Made<float>(sketch, true);
    return new Made<double>(sketch, false);
}

}  // namespace blockprox::python
