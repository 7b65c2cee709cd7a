"""From input as people have it to decoded messages. Only `paths` opens the files of the input."""
