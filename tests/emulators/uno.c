/* An Uno under simavr, in real time, with its serial port on a pty. Usage: uno FIRMWARE.hex LIGHT_FILE high|low
 * Lasers see pins 8 to 11 through resistors that pull them off. `__init__.py` lists the letters on stdin. */

#include <fcntl.h>
#include <pty.h>
#include <simavr/avr_extint.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_hex.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

#define CYCLES_A_MS 16000

static int port;

static void send(avr_irq_t *irq, uint32_t value, void *unused) {
    char byte = value;
    if (write(port, &byte, 1) < 0) return; /* nobody listens */
}

static void no_sleep(avr_t *avr, avr_cycle_count_t cycles) {}

static double now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return 1e3 * now.tv_sec + now.tv_nsec / 1e6;
}

static void set_interlock(avr_t *avr, int open) {
    avr_ioport_external_t level = {.name = 'D', .mask = 4, .value = open ? 4 : 0};
    avr_ioctl(avr, AVR_IOCTL_IOPORT_SET_EXTERNAL('D'), &level);
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('D'), 2), !open);
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('D'), 2), open);
}

static void note(FILE *light, int lit) {
    char line[16], *end = line;
    for (int output = 0; lit > 1 && output < 4; output++)
        if (lit >> output & 1) end += sprintf(end, "%d ", output + 1);
    strcpy(end, lit ? "on\n" : "off\n");
    fputs(line, light);
}

int main(int count, char **arguments) {
    uint32_t size, start;
    uint8_t *firmware = count == 4 ? read_ihex_file(arguments[1], &size, &start) : NULL;
    if (!firmware) return 1;
    avr_t *avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr->frequency = 1000 * CYCLES_A_MS;
    avr_loadcode(avr, firmware, size, start);
    avr->sleep = no_sleep;
    avr_extint_set_strict_lvl_trig(avr, 0, 0); /* or simavr polls the low interlock pin at every cycle */
    uint32_t flags = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), send, NULL);
    avr_irq_t *receive = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT);

    int other_end, open_loop = 0, lit = 0, shorted = 0, emits_high = !strcmp(arguments[3], "high");
    struct termios raw = {0};
    cfmakeraw(&raw);
    openpty(&port, &other_end, NULL, &raw, NULL);
    fcntl(port, F_SETFL, O_NONBLOCK);
    fcntl(0, F_SETFL, O_NONBLOCK);
    FILE *light = fopen(arguments[2], "a");
    setbuf(light, NULL);
    setbuf(stdout, NULL);

    double started = now_ms(), lit_at = 0, last_flash = 0;
    for (int booting = 1;; booting = 0) {
        char bytes[8], letter = 0; /* fewer than the line carries in a millisecond */
        if (!read(0, &letter, 1)) return 0;
        if (letter == 'o' || letter == 'c') open_loop = letter == 'o';
        if (letter >= '1' && letter <= '4') shorted = 1 << (letter - '1');
        if (letter == 'x') ioctl(other_end, TIOCNXCL);
        if (letter == 'r') avr_reset(avr);
        if (letter == 'j') { /* into an endless loop, with interrupts off */
            avr->flash[avr->pc = 0x6000] = 0xff;
            avr->flash[0x6001] = 0xcf;
            avr->sreg[S_I] = 0;
            avr->state = cpu_Running;
        }
        set_interlock(avr, open_loop);
        for (int i = 0, got = read(port, bytes, sizeof bytes); i < got; i++) avr_raise_irq(receive, bytes[i] & 255);

        for (avr_cycle_count_t from = avr->cycle; avr->cycle - from < CYCLES_A_MS - 100;) {
            if (avr_run(avr) >= cpu_Done) return 1;
            uint8_t *pins = avr->data + 0x23, *driven = pins + 1, *high = pins + 2; /* PINB, DDRB and PORTB */
            if (shorted) {
                *driven &= ~shorted;
                *pins = emits_high ? *pins | shorted : *pins & ~shorted;
            }
            int now = (*driven & (emits_high ? *high : ~*high) & 15) | shorted;
            if (lit == now) continue;
            if ((lit = now)) lit_at = avr->cycle;
            else last_flash = (avr->cycle - lit_at) / CYCLES_A_MS;
            note(light, lit);
        }
        if (booting) printf("= %s\n", ttyname(other_end));
        if (letter) printf("= %.2f\n", last_flash);
        double ahead = (double)avr->cycle / CYCLES_A_MS - (now_ms() - started);
        if (ahead > 0) usleep(1000 * ahead);
    }
}
