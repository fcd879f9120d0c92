module blockprox.io;

namespace blockprox {

void require_room_for_image(const Shape& shape, double item_bytes, double file_bytes) {
    check_shape(shape);
    if (cell_count(shape) * item_bytes > most_inflated(file_bytes))
        refuse("is {} that claim a {} image, which is past the limit", format_bytes(file_bytes),
               format_shape(shape));
    require_memory(cell_count(shape) * (sizeof(double) + item_bytes),
                   fmt::format("a {} image", format_shape(shape)));
}

}  // namespace blockprox
