/* The laser gate of NLOS Lab, for an Arduino Uno (ATmega328P, 16 MHz). docs/laser-gate.md has the wiring and protocol.
 *
 * The output is on only while the gate is armed, the interlock is closed, and the last ON has time left.
 * The timer interrupt alone enforces the last two, and the chip's watchdog resets it if either that or the main
 * loop stops.
 */

#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <avr/wdt.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <util/atomic.h>

#if defined(EMITS_high)
#define EMITS_HIGH 1
#define IDENTITY "nlos-gate-1 high"
#elif defined(EMITS_low)
#define EMITS_HIGH 0
#define IDENTITY "nlos-gate-1 low"
#else
#error "Say at which level the laser emits: make POLARITY=high, or POLARITY=low."
#endif

#define GATE _BV(PB0)      /* pin 8. Not pin 13, which the boot loader blinks. */
#define INTERLOCK _BV(PD2) /* pin 2, pulled up: only a closed loop to ground permits light */
#define LONGEST_MS 10000
#define LINE_SIZE 24
#define INBOX_SIZE 64 /* a power of two */

enum state { DISARMED, ARMED, TRIPPED };
static const char *const STATE_NAMES[] = {"disarmed", "armed", "interlock"};

static volatile uint8_t state = DISARMED;
static volatile uint16_t ms_left;
static volatile bool ticked;
static volatile char inbox[INBOX_SIZE];
static volatile uint8_t inbox_head, inbox_tail;

static bool interlock_is_open(void) { return PIND & INTERLOCK; }

/* Read from the pin itself, so that a line that is shorted to the emitting level shows as on. */
static bool is_on(void) { return (bool)(PINB & GATE) == EMITS_HIGH; }

/* Call it with interrupts off. 0 switches off. */
static void emit_for(uint16_t ms) {
    ms_left = ms;
    if ((ms > 0) == EMITS_HIGH)
        PORTB |= GATE;
    else
        PORTB &= ~GATE;
}

static void enter(uint8_t next) {
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        emit_for(0);
        state = next;
    }
}

ISR(TIMER0_COMPA_vect) {
    ticked = true;
    if (state == ARMED && interlock_is_open())
        enter(TRIPPED);
    else
        emit_for(ms_left ? ms_left - 1 : 0);
}

/* A byte that does not fit is dropped, and its line then fails the checksum. */
ISR(USART_RX_vect) {
    char byte = UDR0;
    uint8_t next = (inbox_head + 1) & (INBOX_SIZE - 1);
    if (next != inbox_tail) {
        inbox[inbox_head] = byte;
        inbox_head = next;
    }
}

static void put(char byte) {
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = byte;
}

static uint8_t put_text(const char *text) {
    uint8_t sum = 0;
    for (; *text; text++) {
        put(*text);
        sum ^= *text;
    }
    return sum;
}

static char hex_digit(uint8_t value) { return "0123456789ABCDEF"[value & 15]; }

static void answer(const char *number, const char *first, const char *second) {
    uint8_t sum = put_text(number);
    sum ^= put_text(" ");
    sum ^= put_text(first);
    sum ^= put_text(second);
    put('*');
    put(hex_digit(sum >> 4));
    put(hex_digit(sum));
    put('\n');
}

/* Checks "text*HH", and cuts the line down to its text. */
static bool strip_checksum(char *line, uint8_t length) {
    if (length < 3 || length >= LINE_SIZE || line[length - 3] != '*') return false;
    uint8_t sum = 0;
    for (uint8_t i = 0; i < length - 3; i++) sum ^= line[i];
    line[length - 3] = '\0';
    return line[length - 2] == hex_digit(sum >> 4) && line[length - 1] == hex_digit(sum);
}

/* 0 for anything but a whole number up to LONGEST_MS. */
static uint16_t duration(const char *text) {
    uint32_t ms = 0;
    for (; *text; text++) {
        ms = 10 * ms + (*text - '0');
        if (*text < '0' || *text > '9' || ms > LONGEST_MS) return 0;
    }
    return ms;
}

static void obey(const char *command) {
    uint16_t ms = strncmp(command, "ON ", 3) ? 0 : duration(command + 3);
    if (ms || !strcmp(command, "OFF")) {
        ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { emit_for(state == ARMED && !interlock_is_open() ? ms : 0); }
    } else if (!strcmp(command, "ARM")) {
        enter(interlock_is_open() ? TRIPPED : ARMED);
    } else if (strcmp(command, "GET")) {
        enter(DISARMED); /* SAFE, ID, and whatever is not understood */
    }
}

static void handle(char *line, uint8_t length) {
    char *space = strip_checksum(line, length) ? strchr(line, ' ') : NULL;
    const char *number = space ? line : "0", *command = space ? space + 1 : "";
    if (space) *space = '\0';
    obey(command);
    if (!strcmp(command, "ID"))
        answer(number, IDENTITY, "");
    else
        answer(number, STATE_NAMES[state], is_on() ? " on" : " off");
}

static void set_up(void) {
    emit_for(0); /* the level first, so that the pin never drives the other one */
    DDRB |= GATE;
    PORTD |= INTERLOCK;
    MCUSR = 0;
    wdt_enable(WDTO_60MS);

    TCCR0A = _BV(WGM01); /* 16 MHz / 64 / 250 = 1 kHz */
    TCCR0B = _BV(CS01) | _BV(CS00);
    OCR0A = 249;
    TIMSK0 = _BV(OCIE0A);

    UCSR0A = _BV(U2X0); /* 115200 baud, 8N1 */
    UBRR0 = 16;
    UCSR0B = _BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0);

    set_sleep_mode(SLEEP_MODE_IDLE);
    sei();
}

int main(void) {
    char line[LINE_SIZE];
    uint8_t length = 0;
    set_up();
    for (;;) {
        if (ticked) {
            ticked = false;
            wdt_reset();
        }
        if (inbox_tail == inbox_head) {
            sleep_mode(); /* a byte that comes just before this waits for the next tick */
            continue;
        }
        char byte = inbox[inbox_tail];
        inbox_tail = (inbox_tail + 1) & (INBOX_SIZE - 1);
        if (byte == '\n' || byte == '\r') {
            if (length) handle(line, length);
            length = 0;
        } else if (length < LINE_SIZE) {
            line[length++] = byte;
        }
    }
}
