#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "common/base/loop.hpp"
#include "common/net/tls.hpp"

namespace ringkv {

// One end of a buffered connection: a Stream, or the simulator's likeness of one. Its callbacks run on its loop, never
// inside a call to it, and may destroy it. Destroying it closes it, and no callback runs after that. Closing with input
// unread resets the connection, and the other side then loses what it had not read.
class ByteStream {
 public:
  // Gets all the bytes not yet consumed, and returns how many it consumes. The rest are kept, so it must set a limit.
  using OnData = std::function<std::size_t(std::string_view)>;
  // No more will arrive. If the other side only stopped sending, writes still go out. The cause is kDenied if TLS
  // failed, kOverloaded if its listener is about to close it to make room, and otherwise kUnreachable.
  using OnClose = std::function<void(const Error& reason)>;

  // Goes on sending for a short while after a started stream is gone. What arrives meanwhile is read and dropped, since
  // closing on it would reset the connection, and the other side might never see the last words.
  static void close_after_writes(std::unique_ptr<ByteStream> stream) { stream->linger(); }

  ByteStream() = default;
  ByteStream(const ByteStream&) = delete;
  ByteStream& operator=(const ByteStream&) = delete;
  virtual ~ByteStream() = default;

  // Call before starting a stream that was accepted. Whoever speaks without TLS is sent `refusal`.
  virtual void require_tls(const TlsContext& tls, std::string refusal, Job on_handshake = {}) = 0;
  // A stream that was accepted is a stranger, which may be closed to make room, until this succeeds. It fails if the
  // listener has its limit of admitted streams.
  [[nodiscard]] virtual bool admit() = 0;
  // Whether that would fail now, for one not yet admitted.
  [[nodiscard]] virtual bool listener_is_full() const = 0;
  virtual void start(OnData on_data, OnClose on_close) = 0;
  // Everything written in one turn of the loop leaves together.
  virtual void write(std::string_view bytes) = 0;
  // A half-close: once all that was written has left, tells the other side that no more will come. Later writes are
  // dropped, and reading goes on.
  virtual void end_output() = 0;
  [[nodiscard]] virtual std::size_t unsent_bytes() const = 0;
  // Called whenever unsent_bytes() falls to zero, which it also does when the connection breaks.
  virtual void on_drained(Job job) = 0;
  // Stops reading, which pushes back on the sender. On resuming, the bytes not yet consumed are offered again.
  virtual void pause() = 0;
  virtual void resume() = 0;
  [[nodiscard]] virtual const std::string& peer_address() const = 0;

 private:
  // Makes the destructor, which follows at once, close as close_after_writes() says.
  virtual void linger() = 0;
};

}  // namespace ringkv
