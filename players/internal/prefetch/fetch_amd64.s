#include "textflag.h"

// func fetch(spans *Span, count int)
TEXT ·fetch(SB), NOSPLIT, $0-16
	MOVQ spans+0(FP), SI
	MOVQ count+8(FP), CX
	MOVQ $4096, DX

span:
	MOVQ    0(SI), AX
	MOVQ    8(SI), BX
	TESTQ   AX, AX
	JZ      next
	CMPQ    BX, DX
	CMOVQHI DX, BX
	ADDQ    AX, BX
	ANDQ    $-64, AX

line:
	PREFETCHT0 (AX)
	ADDQ       $64, AX
	CMPQ       AX, BX
	JB         line

next:
	ADDQ $16, SI
	DECQ CX
	JNZ  span
	RET
