#include "node/store/rocks/memtable.hpp"

#include <absl/container/btree_set.h>
#include <endian.h>
#include <rocksdb/memtablerep.h>

#include <array>
#include <atomic>
#include <cstring>
#include <mutex>

#include "common/base/bytes.hpp"

namespace ringkv {
namespace {

class TreeMemtable final : public rocksdb::MemTableRep {
 public:
  TreeMemtable(const KeyComparator& compare, rocksdb::Allocator* allocator)
      : MemTableRep(allocator), tree_(Order{&compare}) {}

  void Insert(rocksdb::KeyHandle entry) override {
    const Item item(static_cast<const char*>(entry));
    const std::scoped_lock lock(mutex_);
    tree_.insert(item);
    size_.store(tree_.size(), std::memory_order_relaxed);
  }
  void InsertConcurrently(rocksdb::KeyHandle entry) override { Insert(entry); }

  bool Contains(const char* entry) const override {
    const std::scoped_lock lock(mutex_);
    return tree_.contains(Item(entry));
  }

  std::uint64_t ApproximateNumEntries(const rocksdb::Slice& from, const rocksdb::Slice& to) override {
    const std::string first = with_length(from), past = with_length(to);
    const std::scoped_lock lock(mutex_);
    if (!tree_.key_comp()(Item(first.data()), Item(past.data()))) return 0;
    return std::distance(tree_.lower_bound(Item(first.data())), tree_.lower_bound(Item(past.data())));
  }

  // The nodes are about two thirds full.
  std::size_t ApproximateMemoryUsage() override { return size_.load(std::memory_order_relaxed) * sizeof(Item) * 3 / 2; }

  // RocksDB wants it in an arena whose header is not installed, and so destroys it without freeing it.
  Iterator* GetIterator(rocksdb::Arena* /*arena*/) override { return ::new (new Room) Walker(*this, true); }

  // Only a Get asks for this, and never destroys it.
  Iterator* GetDynamicPrefixIterator(rocksdb::Arena* arena) override {
    thread_local Room room;
    return arena != nullptr ? GetIterator(arena) : ::new (&room) Walker(*this, false);
  }

 private:
  struct Item {
    // An entry begins with the length of its key, whose last eight bytes are a sequence number and a type, as in every
    // table file. The whole gain comes from having the rest at hand, so this cannot be left to RocksDB's comparator.
    explicit Item(const char* stored) : entry(stored) {
      std::string_view head(stored, 8);
      const std::size_t key_bytes = take_varint(head) - 8;
      std::memcpy(start.data(), head.data(), std::min(key_bytes, sizeof start));
      for (std::uint64_t& word : start) word = be64toh(word);
    }

    std::array<std::uint64_t, 3> start{};  // Enough for the whole key of a page.
    const char* entry;
  };
  struct Order {
    const KeyComparator* compare;

    bool operator()(const Item& left, const Item& right) const {
      const std::strong_ordering order = left.start <=> right.start;
      return std::is_neq(order) ? std::is_lt(order) : (*compare)(left.entry, right.entry) < 0;
    }
  };
  using Tree = absl::btree_set<Item, Order>;

  class Walker final : public Iterator {
   public:
    Walker(const TreeMemtable& table, bool owns_room) : table_(table), owns_room_(owns_room) {}
    Walker(const Walker&) = delete;
    Walker& operator=(const Walker&) = delete;
    // Its room goes when the thread's next walker does, since it is in use until this returns.
    ~Walker() override {
      thread_local std::unique_ptr<Room> vacated;
      if (owns_room_) vacated.reset(reinterpret_cast<Room*>(this));
    }
    static void* operator new(std::size_t) = delete;
    static void operator delete(void* /*walker*/) {}

    [[nodiscard]] bool Valid() const override { return entry_ != nullptr; }
    [[nodiscard]] const char* key() const override { return entry_; }

    void Next() override {
      move([this](const Tree& tree) {
        const auto next = std::next(place(tree));
        // Entries lie in the order in which they came, so a flush would wait for memory at each.
        if (next != tree.end() && std::next(next) != tree.end()) prefetch(std::next(next)->entry);
        return next;
      });
    }
    void Prev() override {
      move([this](const Tree& tree) { return before(tree, place(tree)); });
    }
    void Seek(const rocksdb::Slice& key, const char* entry) override {
      const std::string made = entry == nullptr ? with_length(key) : "";
      move([wanted = Item(entry == nullptr ? made.data() : entry)](const Tree& tree) {
        return tree.lower_bound(wanted);
      });
    }
    void SeekForPrev(const rocksdb::Slice& key, const char* /*entry*/) override {
      const std::string made = with_length(key);
      move([&made](const Tree& tree) { return before(tree, tree.upper_bound(Item(made.data()))); });
    }
    void SeekToFirst() override {
      move([](const Tree& tree) { return tree.begin(); });
    }
    void SeekToLast() override {
      move([](const Tree& tree) { return before(tree, tree.end()); });
    }

   private:
    static void prefetch(const char* entry) {
      constexpr std::size_t kCacheLine = 64;
      for (std::size_t line = 0; line < 3; ++line) __builtin_prefetch(entry + line * kCacheLine);
    }
    static Tree::const_iterator before(const Tree& tree, Tree::const_iterator at) {
      return at == tree.begin() ? tree.end() : std::prev(at);
    }
    // Any insertion may have moved it.
    [[nodiscard]] Tree::const_iterator place(const Tree& tree) const {
      return tree.size() == size_seen_ ? at_ : tree.find(Item(entry_));
    }
    template <class Find>
    void move(Find find) {
      const std::scoped_lock lock(table_.mutex_);
      at_ = find(table_.tree_);
      size_seen_ = table_.tree_.size();
      entry_ = at_ == table_.tree_.end() ? nullptr : at_->entry;
    }

    const TreeMemtable& table_;
    bool owns_room_;
    Tree::const_iterator at_;
    std::size_t size_seen_ = 0;
    const char* entry_ = nullptr;
  };
  struct Room {
    alignas(Walker) std::array<std::byte, sizeof(Walker)> bytes;
  };

  static std::string with_length(const rocksdb::Slice& key) {
    std::string entry;
    append_varint(entry, key.size());
    return entry.append(key.data(), key.size());
  }

  mutable std::mutex mutex_;
  Tree tree_;
  std::atomic<std::size_t> size_ = 0;
};

class TreeMemtables final : public rocksdb::MemTableRepFactory {
  using MemTableRepFactory::CreateMemTableRep;

  [[nodiscard]] const char* Name() const override { return "TreeMemtables"; }
  [[nodiscard]] bool IsInsertConcurrentlySupported() const override { return true; }
  rocksdb::MemTableRep* CreateMemTableRep(const rocksdb::MemTableRep::KeyComparator& compare,
                                          rocksdb::Allocator* allocator, const rocksdb::SliceTransform* /*prefixes*/,
                                          rocksdb::Logger* /*logger*/) override {
    return new TreeMemtable(compare, allocator);
  }
};

}  // namespace

std::shared_ptr<rocksdb::MemTableRepFactory> btree_memtables() { return std::make_shared<TreeMemtables>(); }

}  // namespace ringkv
