// One Verilated card with models of its MAC and its host.
#pragma once

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <string>
#include <vector>

#include "Vcard.h"
#include "verilated.h"

constexpr size_t kBeat = 64;
constexpr uint64_t kMemoryBase = 0x100000000;
constexpr size_t kMemoryBytes = 32 << 20;
// 100 Gb/s at 322.265625 MHz is 1280/33 bytes a cycle, so the MAC counts in 33rds of a byte.
constexpr int64_t kByte = 33, kCycle = 1280;
constexpr int64_t kMacBuffer = 256 * kByte;
constexpr int64_t kFrameOverhead = 24 * kByte;  // FCS, preamble and gap
constexpr uint64_t kReadLatency = 160;          // about 0.5 us, as over PCIe
constexpr unsigned kSettle = 8;                 // longer than any pipeline that idle_o leaves out

template <typename T>
void put(const T& value) { fwrite(&value, sizeof value, 1, stdout); }

[[noreturn]] inline void fail(const std::string& why) {
  fprintf(stderr, "%s\n", why.c_str());
  exit(1);
}

struct Options {
  bool stalls = false;  // the MAC and the host are ready only now and then
  bool skip = true;     // idle cycles are not clocked
};

class Card {
 public:
  Card(VerilatedContext* context, uint8_t index, Options options)
      : rtl_(context, ("card" + std::to_string(index)).c_str()), index_(index), options_(options),
        memory_(static_cast<uint8_t*>(calloc(kMemoryBytes, 1))) {
    rtl_.s_arvalid_i = 0;
    rtl_.s_bready_i = rtl_.s_rready_i = 1;
    rtl_.s_wstrb_i = 0xf;
    rtl_.m_rresp_i = rtl_.m_bresp_i = 0;
    rtl_.rst_i = 1;
    for (int i = 0; i < 4; i++) {
      drive();
      edge();
    }
    rtl_.rst_i = 0;
  }
  ~Card() { free(memory_); }

  void setStamp(uint64_t offset) { stampOffset_ = offset; }
  void receive(uint64_t at, bool error, std::vector<uint8_t> bytes) { rx_.push_back({at, error, std::move(bytes)}); }
  void writeRegister(uint64_t at, uint32_t address, uint32_t value) { writes_.push_back({at, address, value}); }

  uint8_t* memory(uint64_t offset, size_t size) {
    if (offset > kMemoryBytes || size > kMemoryBytes - offset) fail("an access outside host memory");
    return memory_ + offset;
  }

  void run(uint64_t until) {
    while (cycle_ < until) {
      if (options_.skip && quiet_ >= kSettle) {
        uint64_t wake = until;
        if (!rx_.empty()) wake = std::min(wake, rx_.front().at);
        if (!writes_.empty()) wake = std::min(wake, writes_.front().at);
        cycle_ = std::max(cycle_, wake);
        if (cycle_ == until) return;
      }
      tick();
    }
  }

  // Reads after every write that was posted.
  uint32_t readRegister(uint32_t address) {
    const uint64_t limit = (writes_.empty() ? cycle_ : std::max(cycle_, writes_.back().at)) + 16 * (writes_.size() + 1);
    auto step = [&] {
      if (cycle_ > limit) fail("the card does not answer on AXI4-lite");
      tick();
    };
    while (!writes_.empty()) step();
    step();
    rtl_.s_araddr_i = address;
    rtl_.s_arvalid_i = 1;
    while (!rtl_.s_rvalid_o) step();
    rtl_.s_arvalid_i = 0;
    const uint32_t value = rtl_.s_rdata_o;
    step();
    return value;
  }

 private:
  struct Frame { uint64_t at; bool error; std::vector<uint8_t> bytes; };
  struct Write { uint64_t at; uint32_t address, value; };
  struct Burst { uint64_t at, offset; unsigned beats; uint8_t id; };

  // A function of the cycle alone, so that skipping idle cycles changes nothing.
  bool ready(unsigned channel) const {
    if (!options_.stalls) return true;
    uint64_t mix = (cycle_ / (1 + channel) + 977 * index_ + 7919 * channel) * 0x9e3779b97f4a7c15;
    return ((mix ^ mix >> 29) * 0xbf58476d1ce4e5b9) >> 62 != 0;
  }

  Burst burst(uint64_t address, unsigned length, uint8_t id) {
    const size_t bytes = (length + 1) * kBeat;
    if (address % kBeat != 0 || address % 4096 + bytes > 4096) fail("a burst is unaligned or crosses 4 KiB");
    memory(address - kMemoryBase, bytes);
    return {cycle_ + kReadLatency, address - kMemoryBase, length + 1, id};
  }

  // No output of the card depends on an input of the same cycle, so the
  // handshakes of a cycle are known before its edge is evaluated.
  void tick() {
    drive();
    observeMac();
    observeHost();
    edge();
    const bool busy = !rtl_.idle_o || rtl_.rx_tvalid_i || rtl_.s_awvalid_i || !reads_.empty() || responses_ > 0;
    quiet_ = busy ? 0 : quiet_ + 1;
    cycle_++;
  }

  void edge() {
    rtl_.clk_i = 0;
    rtl_.eval();
    rtl_.clk_i = 1;
    rtl_.eval();
  }

  void drive() {
    rtl_.now_i = (cycle_ + stampOffset_) & 0xffffff;
    rtl_.rx_tvalid_i = !rx_.empty() && rx_.front().at <= cycle_ && ready(4);
    if (rtl_.rx_tvalid_i) {
      const Frame& frame = rx_.front();
      const size_t size = std::min(kBeat, frame.bytes.size() - received_);
      memset(rtl_.rx_tdata_i.data(), 0xa5, kBeat);
      memcpy(rtl_.rx_tdata_i.data(), frame.bytes.data() + received_, size);
      received_ += size;
      rtl_.rx_tkeep_i = size == kBeat ? ~0ull : (1ull << size) - 1;
      rtl_.rx_tlast_i = received_ == frame.bytes.size();
      rtl_.rx_tuser_i = rtl_.rx_tlast_i && frame.error;
      if (rtl_.rx_tlast_i) {
        rx_.pop_front();
        received_ = 0;
      }
    }
    rtl_.tx_tready_i = wireFreeAt_ - static_cast<int64_t>(cycle_) * kCycle < kMacBuffer && ready(0);

    rtl_.m_arready_i = ready(1);
    rtl_.m_awready_i = ready(2);
    rtl_.m_wready_i = !stores_.empty() && ready(3);
    rtl_.m_bvalid_i = responses_ > 0;
    rtl_.m_rvalid_i = !reads_.empty() && reads_.front().at <= cycle_ && ready(5);
    if (rtl_.m_rvalid_i) {
      Burst& read = reads_.front();
      memcpy(rtl_.m_rdata_i.data(), memory_ + read.offset, kBeat);
      rtl_.m_rid_i = read.id;
      read.offset += kBeat;
      if (--read.beats == 0) reads_.pop_front();
    }

    rtl_.s_awvalid_i = rtl_.s_wvalid_i = !writes_.empty() && writes_.front().at <= cycle_;
    if (rtl_.s_awvalid_i) {
      rtl_.s_awaddr_i = writes_.front().address;
      rtl_.s_wdata_i = writes_.front().value;
    }
  }

  void observeMac() {
    if (!rtl_.tx_tvalid_o && !tx_.empty()) fail("the card paused within a frame");
    if (!rtl_.tx_tvalid_o || !rtl_.tx_tready_i) return;
    const size_t size = __builtin_popcountll(rtl_.tx_tkeep_o);
    if (size != kBeat && !rtl_.tx_tlast_o) fail("a beat within a frame is not full");
    const auto* beat = reinterpret_cast<const uint8_t*>(rtl_.tx_tdata_o.data());
    tx_.insert(tx_.end(), beat, beat + size);
    wireFreeAt_ = std::max(wireFreeAt_, static_cast<int64_t>(cycle_) * kCycle) + size * kByte;
    if (!rtl_.tx_tlast_o) return;
    wireFreeAt_ += kFrameOverhead;
    report('T', cycle_, tx_.data(), tx_.size());
    tx_.clear();
  }

  void observeHost() {
    if (rtl_.s_awvalid_i && rtl_.s_awready_o) writes_.pop_front();
    if (rtl_.m_bvalid_i) responses_--;
    if (rtl_.m_arvalid_o && rtl_.m_arready_i) reads_.push_back(burst(rtl_.m_araddr_o, rtl_.m_arlen_o, rtl_.m_arid_o));
    if (rtl_.m_wvalid_o && rtl_.m_wready_i) {
      Burst& store = stores_.front();
      report('D', store.offset, rtl_.m_wdata_o.data(), kBeat);
      store.offset += kBeat;
      if ((--store.beats == 0) != rtl_.m_wlast_o) fail("wlast does not end the burst");
      if (store.beats == 0) {
        stores_.pop_front();
        responses_++;
      }
    }
    if (rtl_.m_awvalid_o && rtl_.m_awready_i) stores_.push_back(burst(rtl_.m_awaddr_o, rtl_.m_awlen_o, 0));
  }

  void report(char kind, uint64_t where, const void* bytes, uint32_t size) {
    put(kind), put(index_), put(where), put(size);
    fwrite(bytes, 1, size, stdout);
  }

  Vcard rtl_;
  const uint8_t index_;
  const Options options_;
  uint8_t* const memory_;
  uint64_t cycle_ = 0, stampOffset_ = 0;
  unsigned quiet_ = 0, responses_ = 0;
  int64_t wireFreeAt_ = 0;
  size_t received_ = 0;
  std::vector<uint8_t> tx_;
  std::deque<Frame> rx_;
  std::deque<Write> writes_;
  std::deque<Burst> reads_, stores_;
};
