//go:build !linux

package assets

import (
	"io/fs"
	"os"
)

func signatureOf(info fs.FileInfo) signature {
	modified := info.ModTime().UnixNano()
	return signature{Size: info.Size(), Modified: modified, Changed: modified}
}

func isBeingWritten(*os.File) (writing, known bool) { return false, false }
