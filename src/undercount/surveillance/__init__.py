"""The science, with a folder for each method. It returns typed results, opens no file and words nothing."""
