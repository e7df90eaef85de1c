#pragma once

#include <string>

#include "node/config/config.hpp"

namespace ringkv {

// Applies the settings of a TOML file. An error begins with the path and the line.
Status apply_file(Config& config, const std::string& path);

}  // namespace ringkv
