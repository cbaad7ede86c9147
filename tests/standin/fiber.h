/* Stacks that one host thread switches among. A kernel switches at every shuffle, and swapcontext
 * makes a system call each time, so x86-64 has a switch of its own. */
#ifndef FF_TESTS_STANDIN_FIBER_H
#define FF_TESTS_STANDIN_FIBER_H

#include <stddef.h>

#ifdef __x86_64__

typedef struct {
    void *top;
} fiber;

/* Everything that the calling convention preserves lies on the stack while a fiber waits. */
void fiber_switch(fiber *from, const fiber *to);
__asm__(".pushsection .text\n"
        ".globl fiber_switch\n"
        ".hidden fiber_switch\n"
        ".type fiber_switch, @function\n"
        "fiber_switch:\n"
        "push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
        "mov %rsp, (%rdi); mov (%rsi), %rsp\n"
        "pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp\n"
        "ret\n"
        ".popsection\n");

/* `entry` must not return. The stack's end must be aligned to 16 bytes. */
static inline void fiber_start(fiber *f, char *stack, size_t bytes, void (*entry)(void)) {
    void (**end)(void) = (void (**)(void))(stack + bytes);
    end[-1] = NULL;
    end[-2] = entry;
    f->top = (void *)(end - 8);
}

#else

#include <ucontext.h>

typedef ucontext_t fiber;

static inline void fiber_switch(fiber *from, const fiber *to) { swapcontext(from, to); }

static inline void fiber_start(fiber *f, char *stack, size_t bytes, void (*entry)(void)) {
    getcontext(f);
    f->uc_stack = (stack_t){.ss_sp = stack, .ss_size = bytes};
    makecontext(f, entry, 0);
}

#endif

#endif
