#include <algorithm>
#include <bit>
#include <climits>

#include "node/data/scripts/libraries.hpp"

// The `struct` that Redis gives scripts: pack, unpack and size. A format is made of
//
//   > <      big or little endian          b B h H l L T   integers of 1, 2, 8 and 8 bytes; capitals are unsigned
//   !n       align to at most n bytes      in In           an integer of n bytes, or 4
//   x        a byte of padding             f d             a float or a double
//   s        a string that a zero ends     cn              n bytes; c0 is all of them, or as many as was just read

namespace ringkv::data::scripts {
namespace structs {
namespace {

constexpr int kMaxIntegerBytes = 32, kNativeAlignment = 8;

struct Field {
  char kind = 0;
  std::size_t size = 0;
  bool big_endian = false;

  [[nodiscard]] bool is_text() const { return kind == 'c' || kind == 's'; }
  [[nodiscard]] bool is_signed() const { return kind >= 'a'; }
  // Where its nth lowest byte lies.
  [[nodiscard]] std::size_t place(std::size_t n) const { return big_endian ? size - 1 - n : n; }
};

// Reads the format in the first argument.
class Format {
 public:
  explicit Format(lua_State* lua) : lua_(lua), rest_(luaL_checkstring(lua, 1)) {}

  std::optional<Field> next() {
    while (!rest_.empty()) {
      Interpreter::of(lua_).spend(4);
      const char kind = rest_[0];
      rest_.remove_prefix(1);
      if (kind == '>' || kind == '<') {
        big_endian_ = kind == '>';
      } else if (kind == '!') {
        alignment_ = take_number(kNativeAlignment);
        if (!std::has_single_bit(alignment_)) {
          luaL_error(lua_, "alignment %d is not a power of 2", static_cast<int>(alignment_));
        }
      } else if (kind != ' ') {
        return Field{kind, take_size(kind), big_endian_};
      }
    }
    return std::nullopt;
  }

  // Before a field that would start at `offset`.
  [[nodiscard]] std::size_t padding(const Field& field, std::size_t offset) const {
    if (field.size == 0 || field.is_text()) return 0;
    const std::size_t unit = std::min(field.size, alignment_);
    return (unit - (offset & (unit - 1))) & (unit - 1);
  }

 private:
  std::size_t take_number(std::size_t otherwise) {
    const std::size_t digits = std::min(rest_.find_first_not_of("0123456789"), rest_.size());
    std::size_t number = 0;
    for (const char digit : rest_.substr(0, digits)) {
      number = 10 * number + (digit - '0');
      if (number > INT_MAX) luaL_error(lua_, "integral size overflow");
    }
    rest_.remove_prefix(digits);
    return digits > 0 ? number : otherwise;
  }

  std::size_t take_size(char kind) {
    if (kind == 's') return 0;
    if (kind == 'c') return take_number(1);
    if (kind == 'b' || kind == 'B' || kind == 'x') return 1;
    if (kind == 'h' || kind == 'H') return 2;
    if (kind == 'f') return 4;
    if (kind == 'l' || kind == 'L' || kind == 'T' || kind == 'd') return 8;
    if (kind != 'i' && kind != 'I') luaL_argerror(lua_, 1, lua_pushfstring(lua_, "invalid format option '%c'", kind));
    const std::size_t size = take_number(4);
    if (size > kMaxIntegerBytes) {
      luaL_error(lua_, "integral size %d is larger than limit of %d", static_cast<int>(size), kMaxIntegerBytes);
    }
    return size;
  }

  lua_State* lua_;
  std::string_view rest_;
  bool big_endian_ = std::endian::native == std::endian::big;
  std::size_t alignment_ = 1;
};

std::uint64_t bits_of(const Field& field, double number) {
  if (field.kind == 'd') return std::bit_cast<std::uint64_t>(number);
  if (field.kind == 'f') return std::bit_cast<std::uint32_t>(static_cast<float>(number));
  return number >= 0 && number < 0x1p64 ? static_cast<std::uint64_t>(number) : to_integer(number);
}

double number_of(const Field& field, std::string_view bytes) {
  const std::size_t size = std::min<std::size_t>(field.size, 8);
  std::uint64_t bits = 0;
  for (std::size_t n = 0; n < size; ++n)
    bits |= std::uint64_t{static_cast<std::uint8_t>(bytes[field.place(n)])} << (8 * n);
  if (field.kind == 'd') return std::bit_cast<double>(bits);
  if (field.kind == 'f') return std::bit_cast<float>(static_cast<std::uint32_t>(bits));
  if (!field.is_signed() || size == 0) return static_cast<double>(bits);
  const std::size_t unused = 64 - 8 * size;
  return static_cast<double>(static_cast<std::int64_t>(bits << unused) >> unused);
}

int pack_fields(lua_State* lua) {
  Format format(lua);
  Interpreter& interpreter = Interpreter::of(lua);
  std::string& packed = interpreter.run().scratch;
  packed.clear();
  // Returns where the new zeros begin.
  const auto extend = [&](std::size_t bytes) {
    interpreter.require_memory(packed.size() + bytes);
    interpreter.shield([&] { packed.append(bytes, '\0'); });
    return packed.size() - bytes;
  };
  lua_pushnil(lua);  // What is missing is nil.
  for (int argument = 2; const std::optional<Field> field = format.next();) {
    extend(format.padding(*field, packed.size()));
    if (field->kind == 'x') {
      extend(1);
    } else if (field->is_text()) {
      const std::string_view text = check_text(lua, argument++);
      luaL_argcheck(lua, text.size() >= field->size, argument, "string too short");
      const std::size_t size = field->size > 0 ? field->size : text.size();
      const std::size_t at = extend(size + (field->kind == 's' ? 1 : 0));
      text.copy(packed.data() + at, size);
    } else {
      std::uint64_t bits = bits_of(*field, luaL_checknumber(lua, argument++));
      const std::size_t at = extend(field->size);
      for (std::size_t n = 0; n < field->size; ++n, bits >>= 8) packed[at + field->place(n)] = static_cast<char>(bits);
    }
  }
  push_text(lua, packed);
  return 1;
}

// The size for a c0, which takes the place of the number before it.
std::size_t pop_size(lua_State* lua, int first_result) {
  if (lua_gettop(lua) < first_result || lua_isnumber(lua, -1) == 0)
    luaL_error(lua, "format 'c0' needs a previous size");
  const std::size_t size = to_integer(lua_tonumber(lua, -1));
  lua_pop(lua, 1);
  return size;
}

// After the values comes the position of the next byte.
int unpack_fields(lua_State* lua) {
  Format format(lua);
  const std::string_view bytes = check_text(lua, 2);
  const lua_Integer start = luaL_optinteger(lua, 3, 1);
  luaL_argcheck(lua, start > 0, 3, "offset must be 1 or greater");
  const int first_result = lua_gettop(lua) + 1;
  std::size_t at = start - 1;
  while (std::optional<Field> field = format.next()) {
    at += format.padding(*field, at);
    if (field->kind == 'c' && field->size == 0) field->size = pop_size(lua, first_result);
    luaL_argcheck(lua, at <= bytes.size() && field->size <= bytes.size() - at, 2, "data string too short");
    luaL_checkstack(lua, 2, "too many results");
    if (field->kind == 's') {
      const std::size_t end = bytes.find('\0', at);
      if (end == std::string_view::npos) return luaL_error(lua, "unfinished string in data");
      push_text(lua, bytes.substr(at, end - at));
      at = end + 1;
    } else if (field->kind == 'c') {
      push_text(lua, bytes.substr(at, field->size));
    } else if (field->kind != 'x') {
      lua_pushnumber(lua, number_of(*field, bytes.substr(at)));
    }
    at += field->size;
  }
  lua_pushnumber(lua, static_cast<double>(at) + 1);
  return lua_gettop(lua) - first_result + 1;
}

int size_of_fields(lua_State* lua) {
  Format format(lua);
  std::size_t size = 0;
  while (const std::optional<Field> field = format.next()) {
    luaL_argcheck(lua, field->kind != 's', 1, "option 's' has no fixed size");
    luaL_argcheck(lua, field->kind != 'c' || field->size > 0, 1, "option 'c0' has no fixed size");
    size += format.padding(*field, size) + field->size;
  }
  lua_pushnumber(lua, static_cast<double>(size));
  return 1;
}

constexpr luaL_Reg kFunctions[] = {
    {"pack", pack_fields}, {"size", size_of_fields}, {"unpack", unpack_fields}, {nullptr, nullptr}};

}  // namespace
}  // namespace structs

void open_struct(lua_State* lua) {
  lua_newtable(lua);
  luaL_register(lua, nullptr, structs::kFunctions);
}

}  // namespace ringkv::data::scripts
