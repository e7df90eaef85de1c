#include "tests/support/tables.hpp"

#include <rocksdb/db.h>
#include <rocksdb/sst_file_reader.h>

#include <fstream>

#include "node/store/rocks/options.hpp"

namespace ringkv::test {
namespace {

namespace fs = std::filesystem;

void require_ok(const rocksdb::Status& status) {
  if (!status.ok()) throw std::runtime_error(status.ToString());
}

rocksdb::TableProperties properties_of(const fs::path& table) {
  rocksdb::SstFileReader reader({});
  require_ok(reader.Open(table));
  return *reader.GetTableProperties();
}

void sink_to(int level, rocksdb::DB& db, rocksdb::ColumnFamilyHandle* family, rocksdb::WriteBatch& batch) {
  require_ok(db.Write({}, &batch));
  require_ok(db.Flush({}, family));
  rocksdb::ColumnFamilyMetaData tree;
  db.GetColumnFamilyMetaData(family, &tree);
  std::vector<std::string> files;
  for (const rocksdb::LevelMetaData& above : std::span(tree.levels).first(static_cast<std::size_t>(level) + 1)) {
    for (const rocksdb::SstFileMetaData& file : above.files) files.push_back(file.name);
  }
  rocksdb::CompactionOptions small;
  small.output_file_size_limit = 32 * kKiB;
  require_ok(db.CompactFiles(small, family, files, level));
}

}  // namespace

void layer_tables(const fs::path& directory) {
  rocksdb::Options options = tuned({.directory = directory}, DiskSpace::kBoundless);
  options.disable_auto_compactions = true;
  const std::vector<rocksdb::ColumnFamilyDescriptor> wanted{
      {"state", options}, {"meta", options}, {"default", options}};
  std::vector<rocksdb::ColumnFamilyHandle*> families;
  rocksdb::DB* opened = nullptr;
  require_ok(rocksdb::DB::Open(options, directory, wanted, &families, &opened));
  const std::unique_ptr<rocksdb::DB> db(opened);
  const std::vector<std::unique_ptr<rocksdb::ColumnFamilyHandle>> owned(families.begin(), families.end());
  rocksdb::ColumnFamilyHandle* state = families.front();

  rocksdb::WriteBatch spoil, put_right;
  std::unique_ptr<rocksdb::Iterator> at(db->NewIterator({}, state));
  at->SeekToFirst();
  for (int count = 0; at->Valid(); at->Next(), ++count) {
    if (count % 2 == 0) continue;
    const std::string key = at->key().ToString(), value = at->value().ToString();
    require_ok(spoil.Put(state, key, value + "older"));
    require_ok(put_right.Put(state, key, value));
    if (count % 50 != 1) continue;
    require_ok(spoil.Put(state, key + '\0', value));
    require_ok(put_right.DeleteRange(state, key + '\0', key + '\1'));
  }
  require_ok(at->status());
  at = nullptr;
  sink_to(6, *db, state, spoil);
  sink_to(5, *db, state, put_right);
}

std::vector<fs::path> record_tables(const fs::path& directory) {
  std::vector<fs::path> tables;
  for (const fs::directory_entry& entry : fs::directory_iterator(directory)) {
    const fs::path& file = entry.path();
    if (file.extension() == ".sst" && properties_of(file).column_family_name == "state") tables.push_back(file);
  }
  std::ranges::sort(tables, std::greater(), [](const fs::path& file) { return std::pair(fs::file_size(file), file); });
  return tables;
}

// A table has its blocks of records, its filter, its index, and then its erased ranges, properties and footer.
Spot any_spot_in(const fs::path& table, TablePart part, Random& random) {
  const rocksdb::TableProperties sizes = properties_of(table);
  const std::uint64_t edge = std::min<std::uint64_t>(sizes.data_size, 64);
  const std::uint64_t filter = sizes.data_size, index = filter + sizes.filter_size, tail = index + sizes.index_size;
  const std::array<std::pair<std::uint64_t, std::uint64_t>, kTableParts> parts{
      {{0, edge}, {0, filter}, {filter - edge, filter}, {filter, index}, {index, tail}, {tail, fs::file_size(table)}}};
  const auto [from, to] = parts.at(static_cast<std::size_t>(part));
  return {table, from + random.below(std::max<std::uint64_t>(to - from, 1))};
}

void flip_bit(const Spot& spot, std::uint64_t bit) {
  std::fstream file(spot.file, std::ios::in | std::ios::out | std::ios::binary);
  file.exceptions(std::ios::failbit);
  const auto offset = static_cast<std::streamoff>(spot.offset);
  const int byte = file.seekg(offset).get();
  file.seekp(offset).put(static_cast<char>(byte ^ (1 << bit))).flush();
}

}  // namespace ringkv::test
