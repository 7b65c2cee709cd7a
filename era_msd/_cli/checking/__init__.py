"""What `era-msd check` needs beside its options."""
