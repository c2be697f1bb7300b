// Runs cards for fpga/cardsim, which writes requests to stdin and reads reports
// from stdout. Each is a kind (1 byte), a card (1), a number (8), a length (4)
// and that many bytes, all little-endian.
#include <memory>

#include "card.h"

template <typename T>
bool get(T& value) { return fread(&value, sizeof value, 1, stdin) == 1; }

static uint32_t word(const std::vector<uint8_t>& bytes, size_t index) {
  uint32_t value;
  memcpy(&value, &bytes.at(4 * index + 3) - 3, 4);
  return value;
}

static void answer(uint64_t value) {
  put('.'), put(uint8_t{0}), put(value), put(uint32_t{0});
  fflush(stdout);
}

int main(int argc, char** argv) {
  if (argc < 2) fail("usage: harness CARDS [+stalls] [+everycycle]");
  static char output[1 << 16];
  setvbuf(stdout, output, _IOFBF, sizeof output);

  VerilatedContext context;
  context.commandArgs(argc, argv);
  // Whatever the card does not reset starts as noise.
  context.randReset(2);
  context.randSeed(1);
  Options options;
  options.stalls = *context.commandArgsPlusMatch("stalls") != '\0';
  options.skip = *context.commandArgsPlusMatch("everycycle") == '\0';

  std::vector<std::unique_ptr<Card>> cards;
  for (int i = 0; i < atoi(argv[1]); i++) cards.push_back(std::make_unique<Card>(&context, i, options));

  char kind;
  uint8_t index;
  uint64_t number;
  uint32_t size;
  while (get(kind) && get(index) && get(number) && get(size)) {
    std::vector<uint8_t> bytes(size);
    if (size > 0 && fread(bytes.data(), 1, size, stdin) != size) fail("a request is cut short");
    Card& card = *cards.at(index);
    switch (kind) {
      case 'C': card.setStamp(number); break;
      case 'F': card.receive(number, false, std::move(bytes)); break;
      case 'B': card.receive(number, true, std::move(bytes)); break;
      case 'W': card.writeRegister(number, word(bytes, 0), word(bytes, 1)); break;
      case 'M': memcpy(card.memory(number, size), bytes.data(), size); break;
      case 'R': card.run(number); break;
      case 'G': answer(card.readRegister(number)); break;
      case '.': answer(0); break;
      default: fail("an unknown request");
    }
  }
}
