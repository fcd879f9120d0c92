export module blockprox.io:xml;

import blockprox.array;
import :sources;

namespace blockprox {

// Names come without their namespace.
struct XmlHandler {
    using Attribute = std::function<std::string_view(std::string_view)>;
    std::function<void(std::string_view element, const Attribute& attribute)> begin;
    // `text` is what stood since the last tag.
    std::function<void(std::string_view element, const std::string& text)> end = [](auto, auto&) {};
};

void read_xml(Source& source, const XmlHandler& handler);

}  // namespace blockprox
