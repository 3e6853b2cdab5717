"""All that knows of earlier releases. It turns their cards and folders into today's."""
