// A plugin of Cap'n Proto's compiler, which the build runs. For NAME.capnp it writes NAME.capnp.fields.h, where each
// struct has a write_fields() and a read_fields() that pair its field `fooBar` with a value's member `foo_bar`.

#include <capnp/schema.capnp.h>
#include <capnp/serialize.h>
#include <fmt/os.h>
#include <unistd.h>

#include <cctype>
#include <map>
#include <string>

namespace {

using capnp::schema::Field;
using capnp::schema::Node;
using Nodes = std::map<std::uint64_t, Node::Reader>;

// The ids of two annotations, from c++.capnp and values.capnp.
constexpr std::uint64_t kNamespace = 0xb9c6f99ebf805f2c, kUnpaired = 0xe2b7d1a4c6f08935;

std::string title_case(std::string name) {
  name[0] = static_cast<char>(std::toupper(name[0]));
  return name;
}

std::string snake_case(const std::string& name) {
  std::string snake;
  for (const char letter : name) {
    if (std::isupper(letter) != 0) snake += '_';
    snake += static_cast<char>(std::tolower(letter));
  }
  return snake;
}

// By their place in the schema's text, which is the order in which they are written.
std::map<int, Field::Reader> paired_fields(Node::Reader node) {
  std::map<int, Field::Reader> fields;
  for (const Field::Reader field : node.getStruct().getFields()) {
    const auto annotations = field.getAnnotations();
    if (annotations.size() == 0 || annotations[0].getId() != kUnpaired) fields[field.getCodeOrder()] = field;
  }
  return fields;
}

// In these two, {0} is the field's name as its accessors spell it, and {1} is the member.
std::string_view writing(Field::Reader field) {
  if (field.isGroup()) return "  wire::write(out.get{0}(), {1});\n";
  const auto type = field.getSlot().getType();
  if (type.isData()) return "  if (wire::is_sent({1})) out.set{0}(wire::as_data({1}));\n";
  if (type.isList()) return "  if (wire::is_sent({1})) wire::write(out.init{0}({1}.size()), {1});\n";
  if (type.isStruct()) return "  if (wire::is_sent({1})) wire::write(out.init{0}(), {1});\n";
  return "  out.set{0}(wire::to_number({1}));\n";
}
std::string_view reading(Field::Reader field) {
  const auto type = field.isSlot() ? field.getSlot().getType() : capnp::schema::Type::Reader();
  if (type.isData() || type.isList() || type.isStruct()) return "  if (in.has{0}()) wire::read(in.get{0}(), {1});\n";
  return "  wire::read(in.get{0}(), {1});\n";
}

void print_struct(fmt::ostream& out, const Nodes& nodes, Node::Reader node, const std::string& type) {
  std::string writes, reads;
  for (const auto& [order, field] : paired_fields(node)) {
    const std::string name = title_case(field.getName()), member = "value." + snake_case(field.getName());
    if (field.isGroup()) print_struct(out, nodes, nodes.at(field.getGroup().getTypeId()), type + "::" + name);
    writes += fmt::format(fmt::runtime(writing(field)), name, member);
    reads += fmt::format(fmt::runtime(reading(field)), name, member);
  }
  out.print("void write_fields({}::Builder out, const auto& value) {{\n{}}}\n", type, writes);
  out.print("void read_fields({}::Reader in, auto& value) {{\n{}}}\n\n", type, reads);
}

// A union's field `fooBar` is paired with a variant's alternative `FooBar`.
void print_union(fmt::ostream& out, Node::Reader node, const std::string& type) {
  std::string cases;
  for (const auto& [order, field] : paired_fields(node)) {
    if (field.getDiscriminantValue() == Field::NO_DISCRIMINANT) continue;
    const std::string name = title_case(field.getName());
    out.print("inline auto init_union({0}::Builder out, const ringkv::{1}&) {{ return out.init{1}(); }}\n", type, name);
    cases += fmt::format("    case {}::Which{{{}}}:\n", type, field.getDiscriminantValue());
    cases += fmt::format("      return take(std::type_identity<ringkv::{0}>(), in.has{0}(), in.get{0}());\n", name);
  }
  out.print("void visit_union({}::Reader in, auto take) {{\n  switch (in.which()) {{\n{}", type, cases);
  out.print("    default:\n      throw wire::Unrecognised();\n  }}\n}}\n\n");
}

}  // namespace

int main() {
  capnp::StreamFdMessageReader input(STDIN_FILENO);
  const auto request = input.getRoot<capnp::schema::CodeGeneratorRequest>();
  Nodes nodes;
  for (const Node::Reader node : request.getNodes()) nodes[node.getId()] = node;

  for (const auto file : request.getRequestedFiles()) {
    fmt::ostream out = fmt::output_file(fmt::format("{}.fields.h", file.getFilename().cStr()));
    out.print("#pragma once\n#include \"common/wire/fields.hpp\"\n#include \"{}.h\"\n", file.getFilename().cStr());
    for (const auto imported : file.getImports()) {
      const std::string_view name = imported.getName().cStr();
      if (!name.starts_with("/capnp/"))
        out.print("#include \"{}.fields.h\"\n", name.substr(name.find_first_not_of('/')));
    }
    for (const auto annotation : nodes.at(file.getId()).getAnnotations()) {
      if (annotation.getId() == kNamespace) out.print("\nnamespace {} {{\n\n", annotation.getValue().getText().cStr());
    }
    for (const auto nested : nodes.at(file.getId()).getNestedNodes()) {
      const Node::Reader node = nodes.at(nested.getId());
      if (!node.isStruct()) continue;
      if (node.getStruct().getDiscriminantCount() > 0) {
        print_union(out, node, nested.getName());
      } else {
        print_struct(out, nodes, node, nested.getName());
      }
    }
    out.print("}}\n");
  }
}
