#include <nlohmann/json.hpp>

#include "ringkv/client.hpp"
#include "tests/cluster/support/checks.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/healing.hpp"
#include "tests/support/socket.hpp"

namespace ringkv::test {
namespace {

using Json = nlohmann::json;

constexpr const char* kMarkup = R"(<img src=x onerror="alert`1`">&\)";

// Headless Chromium, through WebDriver. It can look up no name, so it talks only to this machine.
class Browser {
 public:
  Browser() {
    REQUIRE(eventually([&] { return Socket::connect(port_.address()).has_value(); }));
    const Words flags{"--headless",
                      "--no-sandbox",
                      "--disable-gpu",
                      "--disable-dev-shm-usage",
                      "--no-proxy-server",
                      "--disable-background-networking",
                      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
                      "--user-data-dir=" + profile_.path().string()};
    const Json wanted{{"goog:chromeOptions", {{"args", flags}}}, {"goog:loggingPrefs", {{"browser", "ALL"}}}};
    session_ = "/" + post("", {{"capabilities", {{"alwaysMatch", wanted}}}}).at("sessionId").get<std::string>();
  }
  ~Browser() { run({"curl", "--noproxy", "*", "-s", "-X", "DELETE", url("")}); }

  void open(const std::string& page) { post("/url", {{"url", page}}); }
  Json script(const std::string& code) { return post("/execute/sync", {{"script", code}, {"args", Json::array()}}); }
  bool comes_to_show(const std::string& text) {
    return eventually([&] { return mentions(script("return document.body.innerText"), text); });
  }
  Json console() { return post("/se/log", {{"type", "browser"}}); }

 private:
  [[nodiscard]] std::string url(const std::string& path) const {
    return "http://" + port_.address() + "/session" + session_ + path;
  }
  Json post(const std::string& path, const Json& body) {
    return Json::parse(must_run({"curl", "--noproxy", "*", "-sS", "--data-binary", "@-", url(path)}, body.dump()))
        .at("value");
  }

  TempDir profile_;
  Port port_ = Port::any();
  Process driver_{{"chromedriver", "--port=" + port_.text()}};
  std::string session_;
};

TEST_CASE("the metrics count requests, errors, syncs and streaming, and a name stays text in them") {
  Cluster cluster({.nodes = 1});
  const NodeProcess& first = cluster.node(1);
  Client client({cluster.addresses(), 30s});
  for (int i = 0; i < 100; ++i) REQUIRE(client.put("key:" + std::to_string(i), std::string(100, 'v')));
  CHECK(first.metric(R"(ringkv_request_duration_seconds_count{kind="mutation"})") >= 100);
  CHECK(first.metric(R"(ringkv_request_duration_seconds_count{kind="get"})") == 0);
  CHECK(first.metric("ringkv_disk_sync_duration_seconds_count") > 0);
  CHECK(first.metric("ringkv_disk_used_bytes") > 10'000);

  NodeProcess& joiner = cluster.add();
  joiner.name = kMarkup;
  joiner.start();
  cluster.wait(2);
  cluster.must({"cluster", "set", "replicas", "2"});
  CHECK(joiner.metric("ringkv_streamed_in_keys_total") == 100);
  joiner.kill();
  CHECK(cluster.kvctl({"get", "key", "--timeout", "2s"}).exit_code == 3);
  CHECK(first.metric(R"(ringkv_request_errors_total{cause="no_quorum"})") > 0);
  CHECK(eventually(
      [&] { return first.metric(R"(ringkv_member_up{member="<img src=x onerror=\"alert`1`\">&\\"})") == 0; }));
  if (installed("promtool")) {
    must_run({"promtool", "check", "metrics"}, http_get(first.http_address(), "/metrics").body);
  } else {
    note_skipped("its check of the format, which needs promtool");
  }
  check_heals(cluster);
}

TEST_CASE("the HTTP port takes no body and no endless head, and idle callers hold up neither others nor a stop") {
  Cluster cluster({.nodes = 1});
  NodeProcess& node = cluster.node(1);
  const auto dial = [&](const std::string& bytes) {
    std::optional<Socket> socket = Socket::connect(node.http_address());
    REQUIRE((socket && socket->send(bytes)));
    return std::move(*socket);
  };
  const auto reply_to = [&](const std::string& bytes) { return dial(bytes).receive_all().value_or(""); };
  CHECK(reply_to("POST /healthz HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n").starts_with("HTTP/1.1 405"));
  CHECK(reply_to("GET / HTTP/1.1\r\nCookie: " + std::string(20 * kKiB, 'x')).starts_with("HTTP/1.1 431"));
  CHECK(reply_to("no request\r\n\r\n").starts_with("HTTP/1.1 400"));
  CHECK(reply_to("GET /healthz HTTP/1.1\r\nRange: bytes=0-,0-\r\n\r\n").ends_with("\r\n\r\nok\n"));
  CHECK(http_get(node.http_address(), "/missing").status == 404);

  std::vector<Socket> idlers;
  while (idlers.size() < 32) idlers.push_back(dial("GET /healthz"));
  CHECK(http_get(node.http_address(), "/healthz").status == 200);
  CHECK(idlers.front().receive_all() == "");
  idlers.push_back(dial("GET /healthz"));
  CHECK(node.stop() == 0);
}

TEST_CASE("the dashboard shows a join and a death as they happen, keeps names and keys text, and logs no error") {
  if (!installed("chromedriver")) SKIP("it needs chromium-driver, which .ci/run installs");
  Cluster cluster;
  fill(cluster, 2000);
  Browser browser;
  browser.open("http://" + cluster.node(1).http_address());
  CHECK(browser.comes_to_show("stable, with 3 members"));

  cluster.must({"cluster", "set", "stream-rate", "1KiB"});
  NodeProcess& joiner = cluster.add();
  joiner.name = kMarkup;
  joiner.start();
  CHECK(browser.comes_to_show("adding " + joiner.name));
  finish_move(cluster);
  CHECK(browser.comes_to_show("stable, with 4 members"));
  cluster.node(2).kill();
  CHECK(browser.comes_to_show(cluster.node(2).address() + "\tdown"));
  CHECK(browser.comes_to_show("Degraded: "));
  CHECK(browser.comes_to_show("node2 is down"));

  browser.script("document.forms[0].key.value = " + Json(kMarkup).dump() + "; document.forms[0].submit()");
  CHECK(browser.comes_to_show("The key " + joiner.name + " is at position"));
  Client client({cluster.addresses(), 30s});
  CHECK(eventually([&] {
    for (int i = 0; i < 20; ++i) std::ignore = client.put(kMarkup, "hidden-value");
    return mentions(browser.script("return document.getElementById('hot-keys').innerText"), kMarkup);
  }));
  CHECK(browser.comes_to_show("put native"));
  CHECK(browser.comes_to_show("without node2"));
  CHECK(browser.script("return document.images.length") == 0);
  CHECK_FALSE(mentions(browser.script("return document.body.innerHTML"), "hidden-value"));
  CHECK(browser.console() == Json::array());
  check_heals(cluster);
}

}  // namespace
}  // namespace ringkv::test
