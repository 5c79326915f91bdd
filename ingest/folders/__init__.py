"""Documents that come and go as files in folders, which ECP, SFTP or any gateway fills."""
