package trace

import (
	"bufio"
	"encoding/json"
	"io"
)

// Writer writes events as JSON lines.
type Writer struct {
	buffer  *bufio.Writer
	encoder *json.Encoder
}

// NewWriter returns a Writer that buffers its output until Flush.
func NewWriter(w io.Writer) *Writer {
	buffer := bufio.NewWriterSize(w, 64<<10)
	return &Writer{buffer: buffer, encoder: json.NewEncoder(buffer)}
}

// Write appends one event.
func (w *Writer) Write(e *Event) error { return w.encoder.Encode(e) }

// Flush hands over what is buffered. Call it before a recorded step has any
// effect outside the process, or a crash leaves that effect without its cause.
func (w *Writer) Flush() error { return w.buffer.Flush() }
