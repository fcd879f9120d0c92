module;

#include <expat.h>

module blockprox.io;

namespace blockprox {
namespace {

std::string_view local_name(std::string_view name) { return name.substr(name.find(':') + 1); }

class XmlReader {
public:
    explicit XmlReader(const XmlHandler& handler)
        : handler_(handler), parser_(XML_ParserCreate(nullptr), XML_ParserFree) {
        if (!parser_) throw std::bad_alloc();
        XML_SetUserData(parser_.get(), this);
        XML_SetElementHandler(parser_.get(), on_begin, on_end);
        XML_SetCharacterDataHandler(parser_.get(), on_text);
    }

    void read(Source& source) {
        std::array<char, 1 << 16> chunk;
        for (size_t count = 1, total = 0; count > 0;) {
            total += count = source.read(chunk);
            if (static_cast<double>(total) > source.most_bytes())
                refuse("is damaged: {} is longer than it says", source.name());
            const bool is_sound = XML_Parse(parser_.get(), chunk.data(), static_cast<int>(count),
                                            count == 0 ? 1 : 0) == XML_STATUS_OK;
            if (fault_) std::rethrow_exception(fault_);
            if (!is_sound)
                refuse("is damaged: {} in {}", XML_ErrorString(XML_GetErrorCode(parser_.get())),
                       source.name());
        }
    }

private:
    // An exception must not pass through the library.
    template <class Action>
    static void guarded(void* data, Action action) {
        auto& reader = *static_cast<XmlReader*>(data);
        try {
            if (!reader.fault_) action(reader);
        } catch (...) {
            reader.fault_ = std::current_exception();
            XML_StopParser(reader.parser_.get(), XML_FALSE);
        }
    }

    static void on_begin(void* data, const char* element, const char** attributes) {
        guarded(data, [&](XmlReader& reader) {
            reader.text_.clear();
            reader.handler_.begin(local_name(element), [&](std::string_view name) -> std::string_view {
                for (const char** pair = attributes; *pair != nullptr; pair += 2)
                    if (local_name(pair[0]) == name) return pair[1];
                return {};
            });
        });
    }

    static void on_end(void* data, const char* element) {
        guarded(data, [&](XmlReader& reader) { reader.handler_.end(local_name(element), reader.text_); });
    }

    static void on_text(void* data, const char* text, int length) {
        constexpr size_t longest = 1 << 20;
        guarded(data, [&](XmlReader& reader) {
            if (reader.text_.append(text, length).size() > longest)
                refuse("has a text of more than {}", format_bytes(longest));
        });
    }

    const XmlHandler& handler_;
    std::unique_ptr<XML_ParserStruct, void (*)(XML_Parser)> parser_;
    std::string text_;
    std::exception_ptr fault_;
};

}  // namespace

void read_xml(Source& source, const XmlHandler& handler) { XmlReader(handler).read(source); }

}  // namespace blockprox
