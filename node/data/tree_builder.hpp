#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "node/data/tree.hpp"

namespace ringkv::data {

// Fills an empty tree from the leaves up. It writes each page once, where an insert rewrites a page on every level.
// Nothing else may change the Key's trees until it has finished.
class TreeBuilder {
 public:
  explicit TreeBuilder(Tree tree);

  // In the tree's order.
  void add(std::string_view key, std::string_view value);
  // Creates the Key, unless nothing was added.
  void finish();

 private:
  // A node that has been written, as its parent will name it.
  struct Link {
    std::string key_field;
    page::Child child;
  };

  Link store(std::string key_field, std::string node, std::int64_t count);
  void store_leaf();
  // Writes the branches above those nodes, and returns the root.
  std::string root_above(std::vector<Link> nodes);

  Tree tree_;
  page::Allocator pages_;
  std::vector<Link> leaves_;
  std::string leaf_, leaf_key_field_, last_key_;
  std::int64_t size_ = 0, leaf_size_ = 0;
};

}  // namespace ringkv::data
