#pragma once

#include <cstdint>
#include <cstdio>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "client/kvctl/formats/row.hpp"
#include "client/rows/spool.hpp"
#include "ringkv/result.hpp"

namespace ringkv::kvctl {

// The bytes of a file, or for "-" those of standard input.
class Input {
 public:
  static Result<Input> open(const std::string& path);

  // Appends what has arrived, waiting if nothing has. False at the end. An interrupt is an error.
  Result<bool> read(std::string& bytes);
  // Puts back all that has been read, for another to begin with.
  void unread(std::string bytes) { unread_ = std::move(bytes); }
  // All that is left, unless that is more than the limit.
  Result<std::string> read_all(std::size_t limit);
  // Called when read() is about to wait for a slow writer.
  void before_waiting(std::function<void()> callback) { before_waiting_ = std::move(callback); }

  // Call the first before any read, and the second after the last. A pipe is kept in a temporary file with no name.
  Status keep_for_rewind();
  Status rewind(std::uint64_t offset = 0);

  [[nodiscard]] bool terminal() const;
  [[nodiscard]] bool directory() const { return directory_; }
  [[nodiscard]] const std::string& name() const { return name_; }
  // A regular file, which can be opened and read again.
  [[nodiscard]] bool repeatable() const { return size_.has_value(); }
  [[nodiscard]] std::optional<double> fraction_read() const;

 private:
  struct Close {
    void operator()(std::FILE* file) const {
      if (file != stdin) std::fclose(file);
    }
  };

  Input(std::FILE* file, std::string name) : file_(file), name_(std::move(name)) {}

  std::unique_ptr<std::FILE, Close> file_;
  std::optional<Spool> copy_;
  std::string name_, unread_;
  std::optional<std::uint64_t> size_;
  std::uint64_t offset_ = 0;
  bool directory_ = false, ended_ = false;
  std::function<void()> before_waiting_;
};

}  // namespace ringkv::kvctl
