#pragma once

#include <cstdio>
#include <memory>
#include <string>
#include <string_view>

#include "ringkv/result.hpp"

namespace ringkv::kvctl {

// A file, readable by its owner alone, that appears under its name only when commit() succeeds. Destroyed before that,
// it leaves nothing behind, and an older file of that name stays as it was.
class WholeFile {
 public:
  static Result<std::unique_ptr<WholeFile>> create(const std::string& path);
  WholeFile(const WholeFile&) = delete;
  WholeFile& operator=(const WholeFile&) = delete;
  ~WholeFile();

  Status write(std::string_view bytes);
  Status commit();

 private:
  WholeFile(std::string path, std::string partial, std::FILE* file)
      : path_(std::move(path)), partial_(std::move(partial)), file_(file) {}

  std::string path_, partial_;
  std::FILE* file_;
};

// So that the names in it outlast a power cut. One that may not be read is passed over.
Status sync_directory(const std::string& path);

}  // namespace ringkv::kvctl
