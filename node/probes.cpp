#include "node/probes.hpp"

namespace ringkv {

bool obeys(Rule /*rule*/) { return true; }
void reached(Path /*path*/) {}

}  // namespace ringkv
